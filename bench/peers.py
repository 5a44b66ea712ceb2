"""Times one Python peer: peers.py NAME TRAIN.csv TEST.csv OUT.csv.

The tables have the columns x, y and z, and then the model matrix. The output has the seconds and
the version in its first row, and any predictions below.
"""

import os
import sys
import time
from functools import partial
from importlib.metadata import version

import pandas as pd


def parts(table: pd.DataFrame):
    values = table.to_numpy(dtype=float)
    return values[:, :2].copy(), values[:, 2].copy(), values[:, 3:].copy()


def run_bbai(train: pd.DataFrame, _test: pd.DataFrame) -> dict:
    from bbai.gp import BayesianGaussianProcessRegression, Power1CovarianceFunction

    sites, response, trend = parts(train)
    # Its search starts at a range of 1, and fails if the sites are much further apart.
    unit = 100.0
    sites = (sites - sites.mean(axis=0)) / unit
    model = BayesianGaussianProcessRegression(Power1CovarianceFunction())
    start = time.perf_counter()
    model.fit(sites, response, trend)
    seconds = time.perf_counter() - start
    return {"seconds": [seconds], "phi_upper": [unit * model.marginal_length_.ppf(0.975)]}


def run_gpboost(
    train: pd.DataFrame,
    test: pd.DataFrame,
    family: str = "exponential",
    likelihood: str = "gaussian",
) -> dict:
    """For counts it gives CPU seconds, and the law of the link."""
    import gpboost

    is_gaussian = likelihood == "gaussian"
    clock = time.perf_counter if is_gaussian else time.process_time
    sites, response, trend = parts(train)
    start = clock()
    model = gpboost.GPModel(
        gp_coords=sites,
        cov_function=family,
        likelihood=likelihood,
        gp_approx="vecchia",
        num_neighbors=30,
        num_parallel_threads=int(os.environ["OMP_NUM_THREADS"]),
    )
    model.fit(y=response, X=trend)
    seconds = clock() - start
    if not is_gaussian:
        # Its variances come from simulation, and the usual 1,000 draws take longer than the fit.
        model.set_prediction_data(nsim_var_pred=100)
    sites, _, trend = parts(test)
    law = model.predict(
        gp_coords_pred=sites, X_pred=trend, predict_var=True, predict_response=is_gaussian
    )
    return {"seconds": seconds, "estimate": law["mu"], "sd": law["var"] ** 0.5}


def run_mgwr(train: pd.DataFrame, _test: pd.DataFrame, kernel: str, fixed: bool) -> dict:
    from joblib import parallel_config
    from mgwr.gwr import GWR
    from mgwr.sel_bw import Sel_BW

    sites, response, trend = parts(train)
    data = (sites, response[:, None], trend[:, 1:])
    settings = {"kernel": kernel, "fixed": fixed, "n_jobs": int(os.environ["OMP_NUM_THREADS"])}
    start = time.perf_counter()
    # Its workers already fill the cores, so threads inside them would only compete.
    with parallel_config("loky", inner_max_num_threads=1):
        fit = GWR(*data, Sel_BW(*data, **settings).search(criterion="AICc"), **settings).fit()
    return {"seconds": [time.perf_counter() - start], "AICc": [fit.aicc]}


def run_mgwr_multiscale(train: pd.DataFrame, _test: pd.DataFrame) -> dict:
    from mgwr.gwr import MGWR
    from mgwr.sel_bw import Sel_BW

    sites, response, trend = parts(train)
    data = (sites, response[:, None], trend[:, 1:] - trend[:, 1:].mean(axis=0))
    start = time.process_time()
    selector = Sel_BW(*data, multi=True, n_jobs=1)
    bandwidths = ", ".join(f"{value:.0f}" for value in selector.search())
    MGWR(*data, selector, n_jobs=1).fit()
    return {"seconds": [time.process_time() - start], "bandwidths": [bandwidths]}


PEERS = {
    "bbai": run_bbai,
    "gpboost": run_gpboost,
    "gpboost_anisotropic": partial(run_gpboost, family="matern_ard"),
    "gpboost_binary": partial(run_gpboost, likelihood="bernoulli_logit"),
    "gpboost_poisson": partial(run_gpboost, likelihood="poisson"),
    "mgwr_gaussian": partial(run_mgwr, kernel="gaussian", fixed=True),
    "mgwr_bisquare": partial(run_mgwr, kernel="bisquare", fixed=False),
    "mgwr_multiscale": run_mgwr_multiscale,
}

if __name__ == "__main__":
    name, train_path, test_path, out_path = sys.argv[1:]
    result = PEERS[name](pd.read_csv(train_path), pd.read_csv(test_path))
    pd.DataFrame({**result, "version": version(name.split("_")[0])}).to_csv(out_path, index=False)
