# Dagster on PostgreSQL, with runs on Celery workers over Redis. `omphale cluster` fills in the two addresses.
storage:
  postgres:
    postgres_url: null
run_launcher:
  module: omphale_dag.resources.cluster
  class: WorkerLauncher
  config:
    broker: null
    backend: null
concurrency:
  runs:
    max_concurrent_runs: 100 # the number of workers is the real limit
run_monitoring: # the daemon fails a run whose worker died...
  enabled: true
  poll_interval_seconds: 10
  start_timeout_seconds: 0 # a run may wait for a free worker for as long as it takes
  max_resume_run_attempts: 0
run_retries: # ...and launches it again, unless its input was at fault
  enabled: true
  max_retries: 2
  retry_on_asset_or_op_failure: false
