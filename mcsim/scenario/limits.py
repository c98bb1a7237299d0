"""The sizes past which input is refused."""

from mcsim.errors import InputError

MAX_K = 12  # of a code whose words are listed
MAX_K_NR = 11
MAX_PAYLOAD = 256
MAX_MEMORY = 10  # of a trellis code
MAX_N = 512
MAX_N_UNASKED = 768  # a longer code is no rival reading of a file, unless the allocation asks for it
MAX_N_WITHOUT_DMRS = 5376  # format 3 at its largest, which with its DMRS holds 4,608
MAX_ANTENNAS = 16
MAX_PRBS = 16
CARRIER_PRBS = 275
LEAST_PLAIN_DTX = 1e-5  # where the DTX level is found on plain noise, which then settles it to about 6%
MAX_TRIALS = 10**15
MAX_POINTS = 100_000
MAX_FILE_BYTES = 256 * 2**20
MAX_VECTOR_SAMPLES = 2**23  # complex ones in a file of test vectors
MIN_SNR_DB = -60.0
MAX_SNR_DB = 100.0


def check_points(count: int) -> None:
    if count > MAX_POINTS:
        raise InputError(f"That makes {count:,} points or more; the limit is {MAX_POINTS:,}. Split the work.")
