"""The accuracies on DEAP that Avramidis et al. (2021) report in their Tables I, II and III."""

import pandas as pd

HIGH_SHARE = {"valence": 0.565, "arousal": 0.59}  # of the ratings, as the paper reports them

_SIGNALS = ("raw", "alpha", "beta", "gamma", "combined")
# Thousandths, for each signal: valence, then arousal. The paper calls "within" subject dependent, and
# "mixed" is how we read its subject independent.
_ACCURACY = {
    ("within", "left", "PSD"): ((642, 598, 629, 635, 631), (652, 645, 639, 620, 648)),
    ("within", "left", "HFD"): ((615, 605, 591, 601, 638), (638, 655, 643, 634, 645)),
    ("within", "left", "MFD"): ((620, 626, 591, 594, 612), (661, 669, 653, 636, 661)),
    ("within", "left", "MFDFA"): ((577, 571, 577, 592, 586), (662, 643, 649, 651, 658)),
    ("within", "right", "PSD"): ((627, 616, 637, 623, 623), (644, 645, 641, 627, 646)),
    ("within", "right", "HFD"): ((606, 604, 595, 572, 623), (644, 655, 633, 627, 644)),
    ("within", "right", "MFD"): ((607, 605, 566, 602, 597), (655, 652, 652, 641, 657)),
    ("within", "right", "MFDFA"): ((587, 573, 603, 573, 586), (655, 641, 650, 620, 652)),
    ("mixed", "left", "PSD"): ((554, 547, 549, 553, 546), (569, 564, 562, 570, 564)),
    ("mixed", "left", "HFD"): ((541, 552, 541, 545, 585), (601, 588, 616, 584, 621)),
    ("mixed", "left", "MFD"): ((553, 566, 545, 554, 559), (606, 631, 618, 580, 615)),
    ("mixed", "left", "MFDFA"): ((569, 546, 545, 532, 553), (630, 600, 598, 545, 608)),
    ("mixed", "right", "PSD"): ((553, 557, 558, 552, 555), (580, 560, 573, 579, 575)),
    ("mixed", "right", "HFD"): ((525, 566, 544, 549, 571), (573, 582, 595, 567, 605)),
    ("mixed", "right", "MFD"): ((552, 556, 547, 545, 560), (601, 605, 587, 588, 607)),
    ("mixed", "right", "MFDFA"): ((555, 552, 549, 539, 544), (619, 580, 591, 584, 599)),
    ("within", "left", "MFD+HFD"): ((), (663, 670, 657, 637, 656)),
    ("within", "right", "MFD+HFD"): ((), (654, 662, 618, 640, 655)),
    ("mixed", "left", "MFD+HFD"): ((), (613, 641, 612, 580, 614)),
    ("mixed", "right", "MFD+HFD"): ((), (604, 610, 591, 582, 615)),
}


def accuracies() -> pd.DataFrame:
    """One row for each published accuracy: rating, folds, channels, features, signal and ``published``."""
    rows = [
        (rating, *key, _SIGNALS[index], value / 1000)
        for key, by_rating in _ACCURACY.items()
        for rating, values in zip(HIGH_SHARE, by_rating, strict=True)
        for index, value in enumerate(values)
    ]
    return pd.DataFrame(rows, columns=["rating", "folds", "channels", "features", "signal", "published"])


published = accuracies  # as an attribute of the package, this name means the module
