import importlib.util
import socket
import sys
import webbrowser
from typing import Annotated

import typer

from popgrowth.errors import PopGrowthError

_USUAL_PORT = 8765


def command(
    port: Annotated[
        int | None, typer.Option(min=0, max=65535, help=f"Default: {_USUAL_PORT}, or any free one.")
    ] = None,
    browser: Annotated[bool, typer.Option(help="Open the page in your browser.")] = True,
) -> None:
    """Open popgrowth as a page in your browser. It runs on this computer alone."""
    if importlib.util.find_spec("shiny") is None:
        raise PopGrowthError('The page needs Shiny, the extra "app". Install it: python -m pip install shiny')
    import matplotlib
    import uvicorn

    from popgrowth.app.server import create_app

    matplotlib.use("Agg")
    app, listener = create_app(), _listen([_USUAL_PORT, 0] if port is None else [port])
    address = f"http://127.0.0.1:{listener.getsockname()[1]}"
    print(f"popgrowth is at {address}. Press Ctrl+C to stop it.", file=sys.stderr, flush=True)
    if browser:
        webbrowser.open(address)
    uvicorn.Server(uvicorn.Config(app, log_level="warning")).run([listener])


def _listen(ports: list[int]) -> socket.socket:
    try:
        return socket.create_server(("127.0.0.1", ports[0]))
    except OSError as error:
        if ports[1:]:
            return _listen(ports[1:])
        raise PopGrowthError(f"Cannot use port {ports[0]}: {error.strerror}. Choose another with --port.") from None
