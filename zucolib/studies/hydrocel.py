"""The channels of ZuCo's 128-electrode HydroCel net, and the order of its experiment."""

_DROPPED = {
    1, 8, 14, 17, 21, 25, 32, 48, 49, 56, 63, 68, 73, 81, 88, 94, 99, 107, 113, 119, 125, 126, 127, 128,
}  # fmt: skip

MONTAGE = "GSN-HydroCel-129"
CHANNELS = (*(f"E{number}" for number in range(1, 129) if number not in _DROPPED), "Cz")
SITES = {
    "E22": "Fp1", "E9": "Fp2", "E33": "F7", "E24": "F3", "E11": "Fz", "E124": "F4", "E122": "F8",
    "E45": "T7", "E36": "C3", "E104": "C4", "E108": "T8",
    "E58": "P7", "E52": "P3", "E62": "Pz", "E92": "P4", "E96": "P8", "E70": "O1", "E83": "O2",
}  # fmt: skip
SFREQ = 500.0
SENTENCES = {"negative": 123, "neutral": 137, "positive": 140}
# Sentences in each block, from one public loader of ZuCo. The amplitudes' seven largest jumps confirm them.
BLOCK_SIZES = (49, 50, 50, 50, 51, 49, 50, 51)
