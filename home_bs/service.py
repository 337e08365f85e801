"""The home BS as a gRPC service."""

from collections.abc import Callable
from contextlib import AbstractContextManager
from functools import partial

from home_bs.session.conductor import Conductor, Steering, Store, Supervisor
from home_bs.session.seats import Seats
from home_bs.station import HomeBs
from tssa_core import nodes
from tssa_core.errors import RunError
from tssa_core.net.stream import Context, first_of
from tssa_core.net.transport import Endpoint, listening
from tssa_core.v1.services_pb2_grpc import HomeBsServiceServicer, add_HomeBsServiceServicer_to_server


class HomeBsService(HomeBsServiceServicer):
    def __init__(self, seats: Seats) -> None:
        self._seats = seats

    async def Fronthaul(self, _requests: object, context: Context) -> None:  # type: ignore[override]
        await self._seats.occupy(context, nodes.RRU)

    async def Feedback(self, _requests: object, context: Context) -> None:  # type: ignore[override]
        await self._seats.occupy(context, nodes.USER)

    async def Control(self, _requests: object, context: Context) -> None:  # type: ignore[override]
        await self._seats.occupy(context, nodes.CHANNEL)


async def serve(
    endpoint: Endpoint,
    home: HomeBs,
    open_run: Callable[[], AbstractContextManager[tuple[Store, Steering]]],
    supervisor: Supervisor | None = None,
) -> None:
    """Runs the scenario's frames. The run is opened once the port is won, and closed before the nodes go."""
    seats = Seats(home)
    register = partial(add_HomeBsServiceServicer_to_server, HomeBsService(seats))
    async with listening(endpoint, "HomeBsService", register):
        try:
            with open_run() as (store, steering):
                await first_of(Conductor(home, seats, store, supervisor, steering).run(), seats.watch())
        except RunError as error:
            await seats.dismiss(str(error))
            raise
        await seats.dismiss("")
