"""Stage 5. Takes the tasks. Leaves their tables."""

from spnrepro.pipeline.config.settings import defaults
from spnrepro.pipeline.context import Context
from spnrepro.pipeline.execution.units import Unit
from spnrepro.pipeline.logbook.invocation import log_details
from spnrepro.pipeline.task import Task
from spnrepro.tasks import declared


def evaluate(context: Context, tasks: list[Task]) -> None:
    for task in tasks:
        _name_what_is_left_out(context, task)
    task_of = {unit: task for task in tasks for unit in task.units}
    places = {method.name: place for place, method in enumerate(context.settings.methods)}

    def turn(unit: Unit) -> tuple[int, int]:
        """Method by method; within one, the longest first, so that no core waits for a straggler."""
        return places.get(unit.labels.get("method", ""), len(places)), -unit.size

    for unit, outcome in context.session.stream(sorted(task_of, key=turn), "evaluate"):
        task_of[unit].accept(unit, outcome)
        if context.tracker and unit not in context.session.from_cache:  # the others are logged at the end
            log_details(context.tracker, task_of[unit], task_of[unit].details_of(unit))
            if context.settings.n_jobs == 1:  # the units then run in this process
                context.tracker.give_way()
    for task in tasks:
        context.tables |= task.tables()


def _name_what_is_left_out(context: Context, task: Task) -> None:
    """The methods that cannot take part, and the settings that were given but belong to other tasks."""
    config, usual, keys = context.settings.config, defaults(), declared("tables", "SETTINGS")
    for methods in task.left_out(context.settings):
        context.leave_out(task.name, methods)
    for owner, key in ((owner, key) for owner, own in keys.items() for key in own):
        if key not in keys.get(task.name, [key]) and config[key] not in (None, usual[key]):
            context.leave_out(task.name, f"{key} (a setting of the {owner} task)")
