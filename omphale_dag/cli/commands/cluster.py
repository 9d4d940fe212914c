from typing import Annotated

import typer

from omphale_dag.cli.app import Home, Study, app
from omphale_dag.cli.output import show
from omphale_dag.messages import Message

Postgres = Annotated[str, typer.Option("--postgres", metavar="URL", help="postgresql://USER@HOST:5432/DATABASE")]
Redis = Annotated[str, typer.Option("--redis", metavar="URL", help="redis://HOST:6379/0")]
Jobs = Annotated[int, typer.Option("--jobs", metavar="N", min=1, help="How many partitions it runs side by side.")]


@app.command()
def cluster(study: Study, postgres: Postgres, redis: Redis, home: Home = None) -> None:
    """Set a study up to run on workers, over PostgreSQL and Redis."""
    from omphale_dag.api.cluster import configure

    show(Message("Wrote {file}", file=configure(study, postgres, redis, home)))
    show(Message("Start `omphale worker` on each machine. Then use `omphale run --cluster` or `omphale ui`."))


@app.command()
def worker(study: Study, jobs: Jobs = 1, home: Home = None) -> None:
    """Run the partitions that a study's cluster hands out, until stopped."""
    from omphale_dag.api.cluster import work

    work(study, jobs, home)
