"""The one place where a design gets its engine."""

from bayes_lm.design import Design, LatentDesign, VolatilityDesign
from bayes_lm.engines.autoregressive import AutoregressiveEngine
from bayes_lm.engines.base import Engine
from bayes_lm.engines.breaks.engine import BreakEngine
from bayes_lm.engines.grid import GridEngine
from bayes_lm.engines.independent import IndependentEngine
from bayes_lm.engines.kalman import KalmanEngine
from bayes_lm.engines.particle.engine import GuidedEngine, ParticleEngine
from bayes_lm.engines.particle.filter import ParticleFilter
from bayes_lm.engines.particle.guided import GuidedFilter
from bayes_lm.engines.particle.nonlinear import NonlinearFilter
from bayes_lm.engines.particle.signal import LocallyGuidedFilter, MarginalFilter, SignalFilter
from bayes_lm.engines.score_driven import ScoreDrivenEngine
from bayes_lm.engines.seasonal import SeasonalEngine
from bayes_lm.engines.volatility.engine import VolatilityEngine
from bayes_lm.gaussian.algorithms import has_long_season
from bayes_lm.terms.families.additive import Normal
from bayes_lm.terms.families.nonlinear import UserFunctions
from bayes_lm.terms.score_driven import ScoreDrivenProcess


def select_engine(design: Design) -> Engine:
    if date := design.unknown_date:
        return BreakEngine(design, date.rows(design.table), _ordinary)
    return _ordinary(design)


def _ordinary(design: Design) -> Engine:
    if isinstance(design, LatentDesign):
        return _for_a_family(design)
    if isinstance(design, VolatilityDesign):
        return VolatilityEngine(design)
    if design.lagged:
        return AutoregressiveEngine(design)
    if any(isinstance(process, ScoreDrivenProcess) for process in design.processes):
        return ScoreDrivenEngine(design)
    return SeasonalEngine(design) if has_long_season(design) else KalmanEngine(design)


def _for_a_family(design: LatentDesign) -> Engine:
    options, kind = design.options, _particle_filter(design)
    if options.method == "grid":
        return GridEngine(design, kind)
    is_random = kind is NonlinearFilter or len(design.processes) > 1  # the last is the nugget
    if not is_random and options.method == "auto" and options.particles is None:
        return IndependentEngine(design)
    return GuidedEngine(design, kind) if kind is GuidedFilter else ParticleEngine(design, kind)


def _particle_filter(design: LatentDesign) -> type[ParticleFilter]:
    if isinstance(design.family, UserFunctions):
        return NonlinearFilter
    if isinstance(design.family, Normal):
        return MarginalFilter if design.heavy_tailed else SignalFilter
    return LocallyGuidedFilter if design.heavy_tailed else GuidedFilter
