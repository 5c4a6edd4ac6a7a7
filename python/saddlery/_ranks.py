"""The processes that share a problem, through mpi4py."""

from contextvars import ContextVar
from functools import cache
from typing import TYPE_CHECKING, Any

import numpy as np

from . import _native
from ._errors import InputError

if TYPE_CHECKING:
    from typing_extensions import Self


class Ranks:
    """The ranks of a communicator, or this process alone.

    As a context it makes an exception on one rank end the block on all. A rank that has one goes to
    a single `check`, and the others come to one before they next communicate, or at the end.
    """

    def __init__(self, comm: Any = None, usual_threads: int = 1) -> None:
        self.comm, self._usual_threads = comm, usual_threads
        self.native = None if comm is None else _native.Ranks(comm.rank, comm.size, comm)

    @staticmethod
    def of(comm: Any) -> "Ranks":
        """Those of a user's communicator, which keeps them with its duplicate."""
        if comm is None:
            return _ALONE
        comm = comm.tompi4py() if hasattr(comm, "tompi4py") else comm
        if not hasattr(comm, "Get_attr") or not comm or comm.Is_inter():
            raise InputError(f"comm is {comm!r}, not an intracommunicator of mpi4py")
        if comm.size == 1:
            return Ranks()
        if comm.Get_attr(_key()) is None:
            comm.Set_attr(_key(), Ranks(comm.Dup()))
        ranks: Ranks = comm.Get_attr(_key())
        return ranks

    def threads(self, wanted: int | None) -> int:
        """The number to use, where 0 stands for one on each core."""
        if self.comm is None:
            return wanted or self._usual_threads
        from mpi4py import MPI

        if (wanted or 1) > 1 and MPI.Query_thread() < MPI.THREAD_SERIALIZED:
            raise InputError("several threads need an MPI with the thread level 'serialized'")
        return wanted or 1

    def gather(self, own: Any) -> list[Any]:
        """A value from each rank."""
        self.check()
        return [own] if self.comm is None else list(self.comm.allgather(own))

    def first(self, rows: int) -> int:
        """The number of this rank's first row, if it has so many."""
        return 0 if self.comm is None else sum(self.gather(rows)[: self.comm.rank])

    def check(self, error: BaseException | None = None) -> None:
        """Raise the exception of another rank, unless this one has an `error` of its own."""
        if self.comm is None:
            return
        failures = np.zeros(1, np.int32)
        self.comm.Allreduce(np.array([error is not None], np.int32), failures)
        if not failures[0]:
            return
        own = error and (type(error).__name__, str(error))
        causes = [(rank, *it) for rank, it in enumerate(self.comm.allgather(own)) if it]
        # The solver stops the other ranks as Ctrl-C would.
        rank, kind, text = min(causes, key=lambda it: it[1] == "KeyboardInterrupt")
        if error is None or (isinstance(error, KeyboardInterrupt) and kind != "KeyboardInterrupt"):
            echo: BaseException = RuntimeError(f"rank {rank} has raised {kind}: {text}")
            if kind == "InputError":
                echo = InputError(f"on rank {rank}, {text}")
            elif kind == "KeyboardInterrupt":
                echo = KeyboardInterrupt()
            vars(echo)[_KNOWN] = id(self)
            raise echo from None
        vars(error)[_KNOWN] = id(self)

    def __enter__(self) -> "Self":
        _entered.set((*_entered.get(), self))
        return self

    def __exit__(self, kind: object, error: BaseException | None, traceback: object) -> None:
        _entered.set(_entered.get()[:-1])
        if getattr(error, _KNOWN, None) != id(self):
            self.check(error)


# Marks an exception of which all the ranks have heard.
_KNOWN = "_saddlery_ranks"
_ALONE = Ranks(usual_threads=0)
_entered: ContextVar[tuple[Ranks, ...]] = ContextVar("ranks", default=(_ALONE,))


def current() -> Ranks:
    """The ranks of the innermost call."""
    return _entered.get()[-1]


@cache
def _key() -> int:
    from mpi4py import MPI

    return int(MPI.Comm.Create_keyval(delete_fn=lambda comm, key, ranks: ranks.comm.Free()))
