"""A HELICS value federate, set up from HELICS's own configuration file."""

from collections.abc import Callable, Iterator
from concurrent.futures import Future
from contextlib import contextmanager, suppress
from pathlib import Path
from threading import Thread
from typing import Any, NamedTuple, Self, TypeVar

from scenarios import InputError

try:
    import helics
except ModuleNotFoundError:
    raise InputError("HELICS needs an extra: pip install 'stormtwin[helics]'") from None

T = TypeVar("T")

USUAL_PERIOD_S = 60.0


class Interface(NamedTuple):
    """A publication or an input."""

    role: str
    """What it carries: its `info`, or else its key without the federate's name."""
    handle: Any

    def publish(self, value: float | str) -> None:
        with _explained():
            if isinstance(value, str):
                helics.helicsPublicationPublishString(self.handle, value)
            else:
                helics.helicsPublicationPublishDouble(self.handle, value)

    @property
    def is_updated(self) -> bool:
        return bool(helics.helicsInputIsUpdated(self.handle))

    def number(self) -> float:
        with _explained():
            return float(helics.helicsInputGetDouble(self.handle))

    def text(self) -> str:
        with _explained():
            return str(helics.helicsInputGetString(self.handle))


class Federate:
    """Making it connects to the broker. Whatever goes wrong in HELICS raises `InputError`."""

    def __init__(self, config: Path) -> None:
        if not config.is_file():
            raise InputError(f"the HELICS configuration {config} is not a file")
        self._is_waiting = False
        with _explained(f"{config}: HELICS could not use it, or found no broker"):
            own = self._waiting(helics.helicsCreateValueFederateFromConfig, str(config))
        self._own, self.name = own, helics.helicsFederateGetName(own)
        period = helics.HelicsProperty.TIME_PERIOD
        self.period_s = helics.helicsFederateGetTimeProperty(own, period) or USUAL_PERIOD_S
        helics.helicsFederateSetTimeProperty(own, period, self.period_s)
        self.publications = [
            self._interface(each, helics.helicsPublicationGetInfo, helics.helicsPublicationGetName)
            for index in range(helics.helicsFederateGetPublicationCount(own))
            for each in [helics.helicsFederateGetPublicationByIndex(own, index)]
        ]
        self.inputs = [
            self._interface(each, helics.helicsInputGetInfo, helics.helicsInputGetName)
            for index in range(helics.helicsFederateGetInputCount(own))
            for each in [helics.helicsFederateGetInputByIndex(own, index)]
        ]

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: object, error: BaseException | None, _: object) -> None:
        """An error is passed on to the federation, so that no one waits for the twin."""
        with suppress(helics.HelicsException):
            if error:
                reason = f"{self.name}: {str(error) or 'interrupted'}"
                helics.helicsFederateGlobalError(self._own, 1, reason)
            if not self._is_waiting:
                helics.helicsFederateDisconnect(self._own)

    def begin(self) -> None:
        """Wait for the other federates."""
        with _explained():
            self._waiting(helics.helicsFederateEnterExecutingMode, self._own)

    def request_time(self, time_s: float) -> float:
        """The time that is granted, which is earlier if an input has come."""
        with _explained():
            granted_s = float(self._waiting(helics.helicsFederateRequestTime, self._own, time_s))
        if granted_s >= helics.HELICS_TIME_MAXTIME / 2:
            raise InputError("the federation has ended")
        return granted_s

    def _interface(
        self, handle: Any, info: Callable[..., str], name: Callable[..., str]
    ) -> Interface:
        return Interface(info(handle) or name(handle).removeprefix(f"{self.name}/"), handle)

    def _waiting(self, call: Callable[..., T], *arguments: object) -> T:
        """In a thread, since Ctrl-C cannot reach one that waits inside HELICS."""
        answer: Future[T] = Future()

        def run() -> None:
            try:
                answer.set_result(call(*arguments))
            except Exception as error:
                answer.set_exception(error)

        self._is_waiting = True
        Thread(target=run, daemon=True).start()
        answer.exception()
        self._is_waiting = False
        return answer.result()


@contextmanager
def _explained(what: str = "HELICS") -> Iterator[None]:
    try:
        yield
    except helics.HelicsException as error:
        raise InputError(f"{what}: {error}") from None
