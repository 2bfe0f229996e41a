# Deployments for a work pool of your own Prefect server. docs/operating.md has the steps.
# The workers need passtime installed, and PASSTIME_LAKE set to a bucket or a folder that they all share.
name: passtime

# passtime is imported as a package, so there is no code to fetch.
pull:
  - prefect.deployments.steps.set_working_directory:
      directory: /

deployments:
  - name: daily
    entrypoint: passtime.flows.daily.daily
    work_pool: &pool
      name: passtime
    schedules:
      - cron: "0 6 * * *"
        timezone: UTC

  - name: one-satellite
    entrypoint: passtime.flows.daily.rerun
    work_pool: *pool

  - name: inbox
    entrypoint: passtime.flows.daily.new_files
    work_pool: *pool
    schedules:
      - interval: 300
        active: false

  - name: new-orbit
    entrypoint: passtime.flows.studies.refine
    work_pool: *pool

  - name: score-methods
    entrypoint: passtime.flows.studies.backtest
    work_pool: *pool

  - name: past-dates
    entrypoint: passtime.flows.history.backfill
    work_pool: *pool
