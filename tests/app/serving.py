"""A small town, and the app's own server in a thread."""

import contextlib
import threading

from evacsim.app.project import Project
from evacsim.app.server import Server
from evacsim.app.session import Session
from tests.maps import extract, way

HOSTILE = "<img src=x onerror=alert(1)>"
# Metres from the middle of the town, which is node 5. Roads lead out to the north and the east.
PLACES = {3 * row + n + 1: (400 * n - 400, 400 * row - 400) for row in range(3) for n in range(3)}
PLACES |= {10: (0, 1400), 11: (0, 3000), 12: (1400, 0), 13: (3000, 0)}
NORTH, EAST = "107-1", "108-1"  # the links that leave the town


def town(folder):
    ways = [way(n, n + 1, n + 2, name=f"Street {n}") for n in (1, 4, 7)]
    ways += [way(n, n + 3, n + 6, name=f"Avenue {n}") for n in (1, 2, 3)]
    ways.append(way(8, 10, 11, highway="tertiary", name=HOSTILE))
    ways.append(way(6, 12, 13, highway="tertiary", name="East Road"))
    (folder / "town.osm").write_text(extract(PLACES, ways))
    return folder / "town.osm"


def opened(path, scratch):
    scratch.mkdir(exist_ok=True)
    return Session(Project(path and str(path), scratch))


@contextlib.contextmanager
def serving(session):
    """Gives the address."""
    server = Server(session)
    thread = threading.Thread(target=server.run)
    thread.start()
    try:
        yield server.address
    finally:
        server.stop()
        thread.join()


def place(session, east, north):
    """From metres east and north of the town's middle."""
    return (session.state.map.nodes[session.state.network.node_index["5"]] + (east, north)).tolist()


def with_zone(session, half):
    """A square round the town's middle."""
    corners = [place(session, half * x, half * y) for x, y in ((-1, -1), (1, -1), (1, 1), (-1, 1))]
    return session.edit("draw_zone", {"corners": corners})
