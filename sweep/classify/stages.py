"""The kernel that serves each stage of a run."""

from functools import partial

from sweep.classify.orbit.chart import Chart, ChartMaker
from sweep.classify.orbit.plain import PlainChart
from sweep.classify.records import Cell, Position, Run, Stage
from sweep.classify.settle.kernel import settle
from sweep.classify.shoot.kernel import shoot
from sweep.classify.shoot.loop import Shot
from sweep.classify.survey.aperiodic import Streak
from sweep.classify.survey.heteroclinic import Troughs
from sweep.classify.survey.kernel import survey
from sweep.classify.survey.window import History
from sweep.engine.pool import Kernel
from sweep.models.system import System


def kernels_of(system: System, precision: str) -> dict[Stage, Kernel]:
    def shooting(chart_of: ChartMaker) -> Kernel:
        return Kernel(partial(shoot, system, chart_of), (Cell,), (Run, Position, Shot))

    def surveying(chart_of: ChartMaker) -> Kernel:
        records = Run, Position, History, Troughs, Streak
        return Kernel(partial(survey, system, chart_of), (Cell,), records)

    single, stiff = precision == "float32" and not system.forced, partial(Chart.of, stiff=True)
    return {
        Stage.SETTLE: Kernel(partial(settle, system, single), (Cell,), (Run,)),
        Stage.SHOOT_PLAIN: shooting(PlainChart.of),
        Stage.SHOOT: shooting(Chart.of),
        Stage.SURVEY: surveying(Chart.of),
        Stage.SURVEY_PLAIN: surveying(PlainChart.of),
        Stage.SHOOT_STIFF: shooting(stiff),
        Stage.SURVEY_STIFF: surveying(stiff),
    }
