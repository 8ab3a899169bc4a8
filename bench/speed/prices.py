"""A barrier option with a rebate under a gridded local volatility, beside QuantLib's differences.

Both get the same bilinear surface. QuantLib's grid is refined until it meets each error, and the
errors are from the price that its two finest grids extrapolate to.
"""

import numpy as np
import QuantLib as ql
from threadpoolctl import threadpool_limits

import pywoms as pw
from bench.support.box import Floats
from bench.support.timing import Runner, describe_machine, duration, interleave, table

SPOT, STRIKE, BARRIER, REBATE, RATE = 100.0, 100.0, 85.0, 2.0, 0.03
YEARS, PRICES = np.linspace(0, 1, 5), np.linspace(60, 180, 13)
SURFACE = 0.2 + 0.25 * np.log(PRICES / 115) ** 2 * (1.5 - YEARS[:, None]) + 0.02 * YEARS[:, None]


def volatility(x: Floats, t: Floats) -> Floats:
    rows = zip(np.eye(YEARS.size), SURFACE, strict=True)
    return sum(np.interp(t, YEARS, hat) * np.interp(x, PRICES, row) for hat, row in rows)


def our_price() -> float:
    stock = pw.Diffusion(drift=lambda x: RATE * x, sigma=lambda x, t: x * volatility(x, t))
    option = pw.ExitProblem(stock, x0=SPOT, lower=BARRIER)
    call = np.exp(-RATE) * option.position_expect(lambda x: np.maximum(x - STRIKE, 0), 1)
    return call + REBATE * option.laplace(RATE, t_max=1)


def their_price(steps: int) -> float:
    today, days = ql.Date(1, 1, 2025), ql.Actual365Fixed()
    ql.Settings.instance().evaluationDate = today
    rates, dividends = (
        ql.YieldTermStructureHandle(ql.FlatForward(today, r, days)) for r in (RATE, 0.0)
    )
    surface = ql.FixedLocalVolSurface(
        today, YEARS.tolist(), PRICES.tolist(), ql.Matrix(SURFACE.T.tolist()), days
    )
    surface.enableExtrapolation()
    process = ql.GeneralizedBlackScholesProcess(
        ql.QuoteHandle(ql.SimpleQuote(SPOT)),
        dividends,
        rates,
        ql.BlackVolTermStructureHandle(ql.BlackConstantVol(today, ql.NullCalendar(), 0.25, days)),
        ql.LocalVolTermStructureHandle(surface),
    )
    payoff = ql.PlainVanillaPayoff(ql.Option.Call, STRIKE)
    option = ql.BarrierOption(
        ql.Barrier.DownOut, BARRIER, REBATE, payoff, ql.EuropeanExercise(today + 365)
    )
    scheme = ql.FdmSchemeDesc.Douglas()
    option.setPricingEngine(ql.FdBlackScholesBarrierEngine(process, steps, steps, 2, scheme, True))
    return option.NPV()


def main() -> None:
    describe_machine()
    grids = [50 * 2**k for k in range(8)]
    prices = np.array([their_price(steps) for steps in grids])
    # Aitken's extrapolation needs no assumption about the order of the scheme.
    first, second = np.diff(prices[-3:])
    exact = prices[-1] - second**2 / (second - first)
    ours = Runner("pywoms", lambda *_: our_price(), 1)
    field = [Runner(f"QuantLib, {n} by {n}", lambda *_, n=n: their_price(n), 1) for n in grids[:-1]]
    interleave([ours, *field], rounds=3)
    rows = [
        (r.name, duration(r.cost), f"{abs(r.means[0] - exact):.0e}", f"{ours.speed_over(r):.3g}")
        for r in (ours, *field)
    ]
    table(
        f"A price of {exact:.6f}, QuantLib {ql.__version__}",
        ["", "Time", "Error", "Over ours"],
        rows,
    )


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
