"""Dagster's web UI behind the door. `omphale ui` runs this module, with a workspace file and a port."""

import os
import sys

import uvicorn
from starlette.responses import PlainTextResponse
from starlette.types import ASGIApp, Receive, Scope, Send

from omphale_dag.api.door import HOST, SECRET_VARIABLE, Door
from omphale_dag.resources.addresses import dagster_url
from omphale_dag.resources.dagster_private import web_application


def without_queries_in_links(application: ASGIApp) -> ASGIApp:
    """Dagster would carry out a mutation that is written in an address, so following a link could change things."""

    async def guarded(scope: Scope, receive: Receive, send: Send) -> None:
        linked = scope["path"] == "/graphql" and scope.get("method") in ("GET", "HEAD") and scope["query_string"]
        answer = PlainTextResponse("Send the query with POST.", 405, {"Allow": "POST"}) if linked else application
        await answer(scope, receive, send)

    return guarded


def serve(workspace: str, port: int) -> None:
    with web_application(workspace) as application:
        door = Door(without_queries_in_links(application), os.environ[SECRET_VARIABLE], dagster_url())
        uvicorn.run(door, host=HOST, port=port, lifespan="off", log_level="warning")


if __name__ == "__main__":
    serve(sys.argv[1], int(sys.argv[2]))
