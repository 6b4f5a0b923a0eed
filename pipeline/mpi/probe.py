"""What `foresite doctor` runs on each rank."""

from typing import Any

from pipeline.mpi.rank import Rank


def main(rank: Rank) -> dict[str, Any]:
    import mpisppy
    from mpi4py import MPI

    library = " ".join(MPI.Get_library_version().splitlines()[0].replace("Version:", "").split())
    return {"library": library, "count": rank.comm.allreduce(1), "hedging_uses_mpi": mpisppy.haveMPI}
