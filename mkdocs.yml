site_name: Omphale
site_dir: build/site
theme:
  name: readthedocs
  highlightjs: false  # it would come from another site
  navigation_depth: 2
extra_css: [site.css]
exclude_docs: |
  generate.py
  __pycache__/
strict: true
validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn
plugins:
  - search:
      lang: [en, fr]
markdown_extensions:
  - toc:
      permalink: "#"
      slugify: !!python/name:markdown.extensions.toc.slugify_unicode  # anchors keep their accents, as on a git host

nav:
  - Contents: README.md
  - start.md
  - How-to guides:
      - guides/epci-guide.md
      - guides/plh-guide.md
      - guides/adopt.md
      - guides/download.md
      - guides/zonings.md
      - guides/report.md
      - guides/explore.md
      - guides/explain.md
      - guides/audit.md
      - guides/backtests.md
      - guides/python.md
  - Concepts:
      - concepts/method.md
      - concepts/net-migration.md
      - concepts/anchor.md
      - concepts/small-zones.md
      - concepts/intervals.md
      - concepts/targets.md
      - concepts/housing.md
      - concepts/land.md
      - concepts/communes.md
      - concepts/needs.md
  - Reference:
      - reference/commands.md
      - reference/keys.md
      - reference/tables.md
      - reference/inputs.md
      - reference/import.md
      - reference/scenarios.md
      - reference/rule-checks.md
      - reference/results.md
      - reference/warnings.md
      - reference/glossary.md
  - Evidence:
      - evidence.md
      - performance.md
  - Operating:
      - operating/operations.md
      - operating/service.md
      - operating/cluster.md
      - operating/reliability.md
  - Contributing:
      - contributing/architecture.md
      - contributing/working.md
      - contributing/upgrading-dagster.md
  - En français:
      - fr/README.md
      - fr/guide-epci.md
      - fr/guide-plh.md
      - fr/guide-bilan.md
      - fr/glossaire.md
