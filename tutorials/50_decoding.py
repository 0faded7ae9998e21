"""
.. _tut-decoding:

=======================================
Decoding a movement from its components
=======================================

Did the subject use the left fist or the right? Moving a hand, or imagining it, weakens
the mu and beta rhythms over the opposite hemisphere. Complex ICA separates those
rhythms, and :mod:`mne_cica.decoding` hands them to scikit-learn.
"""

# %%
# Ninety trials
# -------------
# We train on the first four runs and keep the last two for testing.

import matplotlib.pyplot as plt
import mne
import numpy as np
from sklearn.feature_selection import f_classif
from sklearn.metrics import ConfusionMatrixDisplay

from mne_cica import datasets, decoding

raw = datasets.load_motor_imagery(subject=2, runs=[3, 4, 7, 8, 11, 12])
raw.pick(list(decoding.VALENZA_CHANNELS))
events, _ = mne.events_from_annotations(raw, {"T1": 0, "T2": 1})
epochs = mne.Epochs(raw, events, tmin=0.5, tmax=3.5, baseline=None, preload=True)
hands = np.array(["left", "right"])[epochs.events[:, 2]]
train, test = slice(0, 60), slice(60, None)

# %%
# Which components tell the hands apart?
# --------------------------------------
# :class:`~mne_cica.decoding.ComplexICAFeatures` gives the log power of each component
# in the mu and beta bands. The decomposition uses no labels. We then rank the
# components by how much their power differs between the hands.

features = decoding.ComplexICAFeatures()
power = features.fit_transform(epochs[train])
best = np.argsort(-f_classif(power, hands[train])[0])[:4]
features.plot_patterns(picks=best)

# %%
# Strength of colour is the size of a pattern, and hue its phase. The third pattern is
# a mu rhythm focused over the left motor cortex; the first two lean to the right. Where
# the hue turns gradually, the rhythm reaches the channels at different times.
#
# The paper's choice of components
# --------------------------------
# Valenza et al. keep the components whose power follows that of one channel.

selector = decoding.TemplateSelector(template="C4", threshold=0.5)
selector.fit(epochs[train], hands[train])
print(f"Kept: {selector.component_names_}")
selector.plot_match()

# %%
# At C4, over the right hemisphere, mu power is mostly lower when the left hand is used.
# The best-matching component shows the same, most clearly late in the trial.
#
# Classify new trials
# -------------------
# :func:`~mne_cica.decoding.make_decoder` uses all components, and the phases between
# them. We compare it with the paper's whole chain.

models = {
    "make_decoder": decoding.make_decoder(),
    "Valenza et al.": decoding.make_valenza_pipeline(template="C4"),
}
_, axes = plt.subplots(1, 2, figsize=(7, 3.3), layout="constrained")
style = dict(cmap="Blues", colorbar=False, text_kw={"color": "black"})
style["im_kw"] = {"vmin": 0, "vmax": len(hands[test])}
for ax, (name, model) in zip(axes, models.items(), strict=True):
    guess = model.fit(epochs[train], hands[train]).predict(epochs[test])
    ConfusionMatrixDisplay.from_predictions(hands[test], guess, ax=ax, **style)
    ax.set_title(f"{name}: {np.mean(guess == hands[test]):.0%} correct")

# %%
# Correct trials lie on the diagonal. The recommended decoder gets most of them, and the
# paper's chain stays near chance. Thirty test trials give only a rough figure, and this
# is the easiest of six subjects: see :ref:`decoding` for all of them.
