import argparse
import os

# Before NumPy loads, here and in every child: the floors get one BLAS thread, as tssa's own processes do.
os.environ["OPENBLAS_NUM_THREADS"] = "1"
# The floors' libraries come with their bytecode, as an installed tssa does.
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)

from benchmarks import agents, hosts, link, live, offline, packets, standard

_QUICK = (
    live.pace,
    live.grouped,
    live.station,
    live.latency,
    live.start,
    live.embedded,
    live.growth,
    offline.study,
    offline.release,
    offline.sample,
    standard.clusters,
    standard.phones,
    standard.soundings,
    standard.chains,
    standard.crowds,
    packets.packets,
    agents.agents,
    agents.environments,
)
_LONG = (
    live.large,
    live.page,
    offline.learning,
    offline.panel,
    offline.waiting,
    offline.episode,
    live.leaks,
    offline.workers,
    offline.traces,
    offline.tables,
    link.link,
    hosts.hosts,
)


def main() -> None:
    parts = {part.__name__: part for part in (*_QUICK, *_LONG)}
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description="Run it on an idle machine.")
    default = [part.__name__ for part in _QUICK]
    parser.add_argument(
        "parts", nargs="*", metavar="PART", help=f"all, or any of {', '.join(parts)} (default: {', '.join(default)})"
    )
    names = parser.parse_args().parts or default
    if unknown := set(names) - {*parts, "all"}:
        parser.error(f"there is no part '{min(unknown)}'")
    for name in parts if "all" in names else names:
        print(f"{name}: {parts[name].__doc__}", flush=True)
        parts[name]()


main()
