"""The temporary Prefect server's process: `server_process.py FOLDER SOCKET_DESCRIPTOR`."""

import os
import shutil
import socket
import sys
import threading


def serve(home: str, descriptor: int) -> None:
    os.environ.update(
        PREFECT_HOME=home,
        PREFECT_SERVER_ANALYTICS_ENABLED="false",
        PREFECT_SERVER_UI_ENABLED="false",
        PREFECT_API_BLOCKS_REGISTER_ON_START="false",
        DO_NOT_TRACK="1",
    )
    os.chdir(home)  # away from any prefect.toml or .env of the user's
    threading.Thread(target=_exit_with_parent, args=(home,), daemon=True).start()

    import uvicorn
    from prefect.server.api.server import create_app

    config = uvicorn.Config(create_app(ephemeral=True, final=True), log_level="error")
    uvicorn.Server(config).run([socket.socket(fileno=descriptor)])


def _exit_with_parent(home: str) -> None:
    """Standard input closes when the refresh ends, even if it is killed."""
    os.read(sys.stdin.fileno(), 1)
    shutil.rmtree(home, ignore_errors=True)
    os._exit(0)


if __name__ == "__main__":
    serve(sys.argv[1], int(sys.argv[2]))
