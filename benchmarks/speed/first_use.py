"""Go from a recording to a saved figure in this process, and print what it cost.

calls.py starts it, with a file of an average and a kind of sources.
"""

import json
import sys
from pathlib import Path
from time import process_time

import mne

from benchmarks.common.timing import once
from mne_mpls import apply_inverse_mpls, make_template_forward, viz

if __name__ == "__main__":
    mne.set_log_level("error")
    path, kind = Path(sys.argv[1]), sys.argv[2]
    evoked = mne.read_evokeds(path, 0)
    seconds, fwd = once(lambda: make_template_forward(evoked.info, kind))
    # Linux only: the portable ru_maxrss would include the memory of the parent.
    status = Path("/proc/self/status").read_text()
    memory = int(status.split("VmHWM:")[1].split()[0]) / 1e3
    stc = apply_inverse_mpls(evoked, fwd)
    viz.plot_glass_brain(stc, fwd).savefig(path.with_suffix(".png"))
    print(json.dumps(dict(forward=seconds, memory=memory, figure=process_time())))
