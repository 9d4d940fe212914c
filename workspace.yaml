# OMPHALE_STUDY names the study. By default it is omphale-demo, which `omphale demo` writes.
load_from:
  - python_module:
      module_name: omphale_dag.definitions
      location_name: omphale
