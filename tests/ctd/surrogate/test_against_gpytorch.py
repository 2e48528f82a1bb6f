"""The closed form is an accelerator: it must equal the GPyTorch model, whatever its form."""

from dataclasses import replace
from unittest import mock

import numpy as np
import pytest
import torch
from botorch.acquisition import LogExpectedImprovement
from botorch.acquisition.objective import ScalarizedPosteriorTransform
from gp_oracle import example, process, random_parameters, stock_model, value_and_gradient
from gpytorch.mlls import ExactMarginalLogLikelihood
from numpy.testing import assert_allclose
from searching import BOTH, SQUARE, bowls, drive

from ctd import Optimizer
from ctd.data.state import Fit
from ctd.surrogate import forms
from ctd.surrogate.default import DEFAULT, GaussianProcess
from ctd.surrogate.fast.posterior import FastPosterior
from ctd.surrogate.fast.refit import Form, Loss, descend
from ctd.surrogate.fast.warp import warped_posterior
from ctd.surrogate.gp.fitting import fit_forms, log_posterior
from ctd.surrogate.isolation import isolated
from ctd.surrogate.joined import Joined, Share, joined_posterior
from ctd.surrogate.moments import moments
from ctd.surrogate.protocol import Observations, standardise
from ctd.surrogate.stock import single_task_gp
from ctd.surrogate.warps import STRAIGHT, BothTails, LongTail

pytestmark = pytest.mark.filterwarnings("ignore::botorch.exceptions.warnings.InputDataWarning")
PRIORS = {name: it for name, it in vars(forms).items() if isinstance(it, forms.Priors)}
any_priors = pytest.mark.parametrize("priors", PRIORS.values(), ids=PRIORS)
any_errors = pytest.mark.parametrize("error", [0.0, 0.2], ids=["exact", "known noise"])
FEW, MANY = 18, 450  # many results take another path through BLAS


@pytest.fixture(autouse=True)
def as_in_a_decision():
    with isolated(0):
        yield


def gpytorch_loss(closed_form, form):
    """The loss at the best constant mean, and its gradient in the order of the closed form's."""
    objective = log_posterior([closed_form], [form])
    model, level = objective.model, objective.model.mean_module.raw_constant

    def loss():
        return -objective(model(*model.train_inputs), model.train_targets).sum()

    # The loss is quadratic in the mean, so one Newton step finds the best.
    (slope,) = torch.autograd.grad(loss(), level, create_graph=True)
    level.data -= slope.detach() / torch.autograd.grad(slope.sum(), level)[0]
    bent = [] if form.warp == STRAIGHT else [model.outcome_transform.warp.raw_strength]
    axes = [] if closed_form.log_ratios is None else [model.covar_module.axes.raw_power]
    gradient = torch.autograd.grad(value := loss(), [*model.hyperparameters, *axes, *bent])
    return value.item(), np.concatenate([part.ravel() for part in gradient])


@any_priors
@pytest.mark.parametrize("warp", [None, LongTail(), BothTails()], ids=lambda it: type(it).__name__)
@any_errors
def test_the_loss_and_its_gradient_equal_gpytorchs(priors, warp, error):
    (x, y, _), rng = example(0, m=1), np.random.default_rng(0)
    u = (warp.scaled(np.exp(y) - 1) if warp else standardise(y)[0])[:, 0]
    loss, offsets = Loss(x, u, priors, warp, error * rng.random(len(u))), []
    strengths = [STRAIGHT, -2.0, 0.7] if warp else [STRAIGHT] * 3
    mirrored = [False, False, isinstance(warp, LongTail)]
    for form in map(Form, random_parameters(priors, 3, 3, rng), strengths, mirrored):
        value, gradient = loss(loss.packed(form), form.mirrored)
        expected, expected_gradient = gpytorch_loss(loss, form)
        assert_allclose(gradient, expected_gradient, rtol=1e-6, atol=1e-6)
        offsets.append(value - expected)
    assert np.ptp(offsets) < 1e-6  # the priors are normalised in only one of the two


@pytest.mark.parametrize("priors", [forms.DETERMINISTIC, forms.NOISY], ids=["exact", "noisy"])
def test_with_scales_for_the_variables_the_loss_and_the_predictions_equal_gpytorchs(priors):
    (x, y, _), rng = example(0), np.random.default_rng(0)
    y, log_ratios, parameters = np.exp(y), np.log([100, 1, 3]), random_parameters(priors, 3, 2, rng)
    loss = Loss(x, LongTail().scaled(y)[:, 0], priors, LongTail(), np.zeros(len(x)), log_ratios)
    offsets = []
    for form in (Form(parameters[0], STRAIGHT, False, 0.2), Form(parameters[1], 0.7, False, 0.9)):
        value, gradient = loss(loss.packed(form), form.mirrored)
        expected, expected_gradient = gpytorch_loss(loss, form)
        assert_allclose(gradient, expected_gradient, rtol=1e-6, atol=1e-6)
        offsets.append(value - expected)
    assert np.ptp(offsets) < 1e-6

    fit = Fit(parameters, (3.0, STRAIGHT), powers=(0.2, 0.9))
    posterior = warped_posterior(LongTail(), fit, Observations(x, y, log_ratios=log_ratios))
    z = torch.tensor(points := rng.random((5, 3)), requires_grad=True)
    (median, deviation), (mean, sd, pull_back) = (
        gpytorch_quantiles(posterior, z),
        posterior.predict(points),
    )
    assert_allclose(mean[:, :, 0], median.detach(), rtol=1e-6)
    assert_allclose(sd[:, :, 0], deviation.detach(), rtol=1e-5)
    expected = torch.autograd.grad((median + deviation).sum(), z)[0]
    assert_allclose(pull_back(np.ones_like(mean), np.ones_like(sd)), expected, rtol=1e-5, atol=1e-5)


def gpytorch_quantiles(posterior, z):
    """The median (q, k), and the distance from there down to the 16% quantile."""
    medians, deviations = [], []
    for model in posterior.to_botorch(np.ones(2)).models:
        mean, covariance, link = moments(model.posterior(z), len(z))
        medians.append(link(mean))
        sd = covariance.diagonal().sqrt()
        deviations.append(link(mean) - torch.minimum(link(mean - sd), link(mean + sd)))
    return torch.stack(medians, 1), torch.stack(deviations, 1)


@any_priors
@pytest.mark.parametrize(
    ("strengths", "mirrored"),
    [((STRAIGHT, STRAIGHT), ()), ((3.0, STRAIGHT), ()), ((3.0, 1.0), (1,))],
    ids=["plain", "bent", "mirrored"],
)
@pytest.mark.parametrize(("n", "pending", "error"), [(FEW, 0, 0), (FEW, 4, 0.3), (MANY, 4, 0)])
def test_predictions_and_their_gradient_equal_gpytorchs(
    priors, strengths, mirrored, n, pending, error
):
    (x, y, plain), rng = example(1, n=n, priors=priors), np.random.default_rng(1)
    results = Observations(x, np.exp(y), errors=error * rng.random(y.shape))
    fit = Fit(plain.kernel.parameters, strengths, mirrored=mirrored)
    fitted = warped_posterior(LongTail(), fit, results)
    posterior = fitted.with_pending(rng.random((pending, 3)))
    points, (by_mean, by_sd) = rng.random((5, 3)), rng.normal(size=(2, 5, 2))
    z = torch.tensor(points, requires_grad=True)
    median, deviation = gpytorch_quantiles(posterior, z)
    mixture = median * torch.tensor(by_mean) + deviation * torch.tensor(by_sd)

    mean, sd, pull_back = posterior.predict(points)

    assert_allclose(mean[:, :, 0], median.detach(), rtol=1e-6, atol=1e-7)
    assert_allclose(sd[:, :, 0], deviation.detach(), rtol=1e-5)
    gradient = pull_back(by_mean[:, :, None], by_sd[:, :, None])
    assert_allclose(gradient, torch.autograd.grad(mixture.sum(), z)[0], rtol=1e-5, atol=1e-5)
    assert_allclose(posterior.mean(points), fitted.mean(points), rtol=1e-7)


@pytest.mark.parametrize("n", [FEW, MANY])
def test_a_pending_point_equals_observing_its_predicted_value_in_a_stock_process(n):
    _, y, posterior = example(2, n=n)
    pending, points = np.random.default_rng(2).random((2, 4, 3))
    everything = posterior.with_pending(pending)
    stock = stock_model(everything, np.vstack([y, posterior.mean(pending)]))
    expected = stock.posterior(torch.tensor(points))

    mean, sd, _ = everything.predict(points)

    assert_allclose(mean[:, :, 0], expected.mean.detach(), atol=1e-7)
    assert_allclose(sd[:, :, 0] ** 2, expected.variance.detach(), atol=1e-7)


def test_the_papers_fit_finds_the_hyperparameters_that_botorch_finds():
    x, y, _ = example(0, n=30, m=1)
    stock = single_task_gp(torch.tensor(x), torch.tensor(y))

    fitted = GaussianProcess().fit(Observations(x, y), None, np.random.default_rng(0))[0].kernel

    lengthscales = stock.covar_module.lengthscale.detach()
    assert_allclose(fitted.precisions[0] ** -0.5, lengthscales, rtol=0.02)
    assert_allclose(fitted.noise, stock.likelihood.noise.detach(), rtol=0.05)


def test_a_botorch_acquisition_function_gives_the_same_on_the_default_model_as_on_a_stock_one():
    _, y, posterior = example(1)
    points = np.random.default_rng(1).random((6, 3))
    blend = ScalarizedPosteriorTransform(torch.tensor([0.3, 0.7]))
    ours, stock = (
        value_and_gradient(LogExpectedImprovement(model, 0.5, blend), points)
        for model in (posterior.to_botorch(-np.ones(2)), stock_model(posterior, y, -1.0))
    )
    assert_allclose(ours[0], stock[0], rtol=1e-5)
    assert_allclose(ours[1], stock[1], rtol=1e-4, atol=1e-5)


@pytest.mark.parametrize("factor", [1.0, -0.5])
def test_the_botorch_model_of_a_warped_output_predicts_what_was_observed(factor):
    rng = np.random.default_rng(0)
    x = rng.random((25, 3))
    y = np.exp(7 * x[:, :1] - 3 * x[:, 1:2] ** 2)
    y *= 313.9 / y.max()
    surrogate = GaussianProcess(priors=forms.DETERMINISTIC, warp=LongTail())
    posterior, fit = surrogate.fit(Observations(x, y), None, rng)
    assert fit.warps[0] > 0

    found = posterior.to_botorch(np.array([factor])).posterior(torch.tensor(x[[y.argmax()]]))

    assert found.mean.item() == pytest.approx(factor * 313.9, rel=0.01)  # and not its logarithm
    assert found.rsample(torch.Size([64])).median().item() == pytest.approx(
        factor * 313.9, rel=0.01
    )


def test_leaving_one_out_equals_predicting_it_from_the_rest():
    x, y, posterior = example(3, m=1)
    mean, sd = posterior.left_out()
    level, unit = posterior.offset[0, 0], posterior.unit[0, 0]
    rest = process(x[1:], y[1:, 0], posterior.kernel.parameters[0], level, unit)
    expected = rest.posterior(torch.tensor(x[:1]), observation_noise=True)
    assert_allclose([mean[0, 0], sd[0, 0] ** 2], [expected.mean.item(), expected.variance.item()])


def test_repeated_points_without_noise_can_still_be_conditioned_on():
    x, y = np.full((6, 2), 0.25), np.ones((6, 1))
    posterior = FastPosterior.given(np.array([[0.0, 0.0, -80.0, 0.0]]), x, y)
    assert_allclose(posterior.mean(x[:1]), 1)


def design_problem(n):
    """Three positive variables, and outputs that want no warp, a warp, and a mirrored one."""
    x = (rng := np.random.default_rng(4)).random((n, 3))
    a, b, c = (1 + 9 * x).T
    y = np.c_[a + np.sin(b) + 0.1 * c, 50 * c / (a * b**2), -a * b**2 * c]
    y *= rng.lognormal(0, 0.03, y.shape)  # of an exact power, the likelihood has no top to reach
    return Observations(x, y, log_ratios=np.full(3, np.log(10)))


@pytest.mark.parametrize("options", [{}, {"sign_only": True}, {"noisy": True}], ids=str)
def test_in_the_default_configuration_both_fits_reach_the_same_model(options):
    results = DEFAULT._prepared(replace(design_problem(20), **options))
    tries = [(it, form) for it in DEFAULT._losses(results, np.arange(20)) for form in it.starts()]
    assert any(form.mirrored for _, form in tries)

    theirs = fit_forms(*zip(*tries, strict=True), DEFAULT.cold_steps)

    ours = [descend(loss, start, DEFAULT.cold_steps) for loss, start in tries]
    for (loss, start), one, other in zip(tries, ours, theirs, strict=True):
        gained = loss.with_price(start) - loss.with_price(one)
        assert loss.with_price(other) == pytest.approx(loss.with_price(one), abs=0.02 * gained)
        assert (other.mirrored, other.power) == (one.mirrored, pytest.approx(one.power, abs=0.05))


def test_the_default_search_fits_from_scratch_with_gpytorch_and_refits_without_it():
    forward = ExactMarginalLogLikelihood.forward
    with mock.patch.object(ExactMarginalLogLikelihood, "forward", autospec=True) as spy:
        spy.side_effect = forward
        optimizer = drive(Optimizer(SQUARE, BOTH), bowls, 6)
        first, before = spy.call_count, optimizer.memory()
        drive(optimizer, bowls, 1)
    assert first > 5 and spy.call_count == first
    assert optimizer.memory()["model_fits"] != before["model_fits"]


def test_models_on_different_rows_predict_the_same_when_merged_into_one_batch():
    results, rng = design_problem(16), np.random.default_rng(0)
    masks, shares = np.arange(16) >= np.array([[3], [0], [5]]), []
    for j in (2, 0, 1):
        own = results.rows(masks[j]).columns([j])
        shares.append(Share(DEFAULT.fit(own, None, rng)[0], [j], masks[j]))
    merged = joined_posterior(shares, results.x, 11)
    apart = Joined(tuple(it.posterior for it in shares), merged.order, 11)
    assert len(merged.parts) == 1
    z, pending, normals = rng.random((5, 3)), rng.random((2, 3)), rng.normal(size=(3, 2, 4))

    def answers(posterior):
        mean, sd, pull_back = posterior.with_pending(pending).predict(z)
        botorch = posterior.to_botorch(np.array([1.0, -2.0, 3.0])).models
        yield from (mean, sd, pull_back(np.ones_like(mean), np.ones_like(sd)), posterior.mean(z))
        yield from (*posterior.covariance(z), *posterior.left_out(), posterior.scale)
        yield posterior.scenarios(pending, normals)[1]
        yield [model.posterior(torch.tensor(z)).mean.detach() for model in botorch]

    for one, other in zip(answers(merged), answers(apart), strict=True):
        assert_allclose(one, other, rtol=1e-4, atol=1e-6)
    assert_allclose(merged.mean(results.x[5:]), results.y[5:], rtol=0.1)
