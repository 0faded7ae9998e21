"""A fit in the frequency domain, in the words of a paper."""

from mne.preprocessing import ICA

from .._ica.description import Description, count, describe_solver

ANEMUELLER = (
    "Anemüller J, Sejnowski TJ, Makeig S (2003). Complex spectral-domain independent "
    "component analysis of electroencephalographic data."
)
PICARD = (
    "Ablin P, Cardoso JF, Gramfort A (2018). Faster independent component analysis by "
    "preconditioning with Hessian approximations. IEEE Trans Signal Process "
    "66:4040-4049."
)
PHAM = (
    "Pham DT, Cardoso JF (2001). Blind separation of instantaneous mixtures of "
    "nonstationary sources. IEEE Trans Signal Process 49:1837-1848."
)


def describe_fit(text: Description, ica: ICA, subject: str) -> None:
    """Describe the bands, the model of the sources and the solver."""
    freqs, model = ica.freqs_, ica._model
    span = f"{freqs[0]:.3g}" + f" to {freqs[-1]:.3g}" * (len(freqs) > 1)
    frames = "wavelets"
    if model.n_cycles is None:
        frames = f"frames of {model.window_length:.3g} s"
    text.add(
        f"{subject} by ICA in the frequency domain, in {count(len(freqs), 'band')} "
        f"centred at {span} Hz",
        ANEMUELLER,
        note=f"{type(ica).__name__}, {ica.mixing} maps, {frames}",
    )
    settings = (recipe := ica._recipe(quiet=True)).settings
    if getattr(model, "lags_supported", None) is not None:
        text.add(
            "Sources were modelled as Gaussian, with a variance for each block of time "
            "and frequency",
            PHAM,
        )
        if ica.mixing == "complex":
            text.add("Maps were kept real unless imaginary coherence showed a lag")
    else:
        density = (
            "an adaptive" if settings.density == "auto" else f"a {settings.density}"
        )
        link = "jointly, by independent vector analysis" if ica._joint else "one by one"
        text.add(f"Bands were unmixed {link}, with {density} source density")
    if settings.method == "natural-gradient":
        text.add("The likelihood was maximised by the natural gradient")
    else:
        text.add("The likelihood was maximised by preconditioned L-BFGS", PICARD)
    used = [f"a tolerance of {settings.tol:g}", f"a shrinkage of {recipe.shrinkage:g}"]
    used += ["uncorrelated sources"] * (settings.method == "fastica")
    seed = ica.random_state if ica.rng is None else ica.rng
    describe_solver(text, used, seed, ica.converged_)
