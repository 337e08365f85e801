"""Fuzzes one parser under coverage guidance: python -m tests.fuzz TARGET SECONDS [FOLDER]. Needs: pip install atheris

All times are processor time, so a busy machine does not shorten the search. An input may take 20 s and 3 GB.
Each find is saved in FOLDER with its traceback. The first leaves a minute to look for more, and the status is then 1.
"""

import os
import shutil
import signal
import sys
import tempfile
import time
import traceback
from pathlib import Path

os.environ["OPENBLAS_NUM_THREADS"] = "1"

import atheris

with atheris.instrument_imports(include=["tssa", "tssa_core", "home_bs", "rru", "user_equipment", "channel_emulator"]):
    from tests.fuzz.targets import Harness, mutate

name, seconds, *rest = sys.argv[1:]
corpus = Path(rest[0] if rest else "results/fuzz", name).absolute()
corpus.mkdir(parents=True, exist_ok=True)
scratch = tempfile.mkdtemp(prefix="tssa-fuzz-")
os.chdir(scratch)
harness = Harness(name)
for position, seed in enumerate(harness.seeds):
    (corpus / f"seed-{position}").write_bytes(seed)
end, inputs, places = time.process_time() + float(seconds), 0, set()


class TooSlow(BaseException):
    pass


def too_slow(*_):
    raise TooSlow


def run(data):
    global end, inputs
    inputs += 1
    signal.setitimer(signal.ITIMER_PROF, 20)
    try:
        harness.run(data)
    except (Exception, TooSlow) as error:
        last = traceback.extract_tb(error.__traceback__)[-1]
        if (place := f"{Path(last.filename).stem}-{last.lineno}") not in places:
            places.add(place)
            Path(f"{corpus}-{place}").write_bytes(data)
            Path(f"{corpus}-{place}.txt").write_text(traceback.format_exc(), errors="replace")
            end = min(end, time.process_time() + 60)
    if time.process_time() > end:
        print(f"{name}: {inputs} inputs, {len(places)} finds", flush=True)
        shutil.rmtree(scratch)
        os._exit(bool(places))


def mutator(data, most, seed):
    return mutate(data, seed)[:most] if seed % 2 else atheris.Mutate(data, most)


signal.signal(signal.SIGPROF, too_slow)
atheris.Setup(
    [sys.argv[0], str(corpus), "-rss_limit_mb=3000", f"-artifact_prefix={corpus}-"], run, custom_mutator=mutator
)
atheris.Fuzz()
