"""Which of the workspace's tables are never in use together, and so share their memory."""

from ..kernels.decide.engine import Engine
from ..kernels.machine import Table
from ..kernels.pipeline import Pipeline


def _steps(engine: Engine) -> list[list[Table]]:
    """For each step that calls none of the others, the tables that hold nothing outside it."""
    pursuit, model = engine.pursuit, engine.order.fit.model
    factor = engine.order.fit.factor  # it is kept until the next evaluation
    normals = model.normal, model.real_normal
    # Channels with holes of their own are solved in turn, from the same powers.
    powers = [model.sampler.powers] if model.frame.channels > 1 else []
    return [
        [*(table for x in normals for table in (x.work, x.schur)), *powers],
        [model.sampler.powers, model.sampler.rows],
        [model.batch.matrix, model.batch.mask],
        [model.generalised.past],
        [*pursuit.grid.scratch(), pursuit.lags.rows, factor],
        [engine.estimator.backward, factor],
        [*engine.sweep.scratch(), factor],
        [*engine.changepoint.scratch(), factor],
        [*engine.drive.scratch(), factor],
        [*engine.lines.resonances.envelope.scratch(), factor],
    ]


def _model(engine: Engine) -> list[Table]:
    """What an evaluation and a descent write afresh, as they do after new seeds."""
    fit, model = engine.order.fit, engine.order.fit.model
    tables = [
        model.residual,
        model.spare,
        model.gram,
        model.unmasked,
        model.hessian,
        model.atoms.first,
    ]
    return [*tables, model.normal.solved, model.real_normal.solved, fit.system]


def share_scratch(pipeline: Pipeline, engines: list[Engine]) -> None:
    if not engines:
        return
    screen = pipeline.screen
    screening = [screen.row, screen.sizes, screen.seen, *(f.order.fit.factor for f in engines)]
    steps = [screening, *(step for engine in engines for step in _steps(engine))]
    pipeline.overlay(*steps)
    fitting = [table for group in (*steps, *map(_model, engines)) for table in group]
    pipeline.overlay(fitting, *(engine.seeder.scratch() for engine in engines))
