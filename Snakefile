"""From cases to a report: snakemake --cores 8 [--config suite=NAME_OR_FILE mirror=DIR]"""

from snakemake.exceptions import WorkflowError
from snakemake.utils import min_version

from fmo_bench.support.errors import InputError
from fmo_bench.benchmark.workflow.graph import open_workflow

min_version("9.27")

try:
    graph = open_workflow(
        config, main=workflow.is_main_process, dry=workflow.output_settings.dryrun
    )
except InputError as error:
    raise WorkflowError(str(error)) from None

plan = graph.plan
PROBLEMS = [plan.problem_file(case) for case in plan.cases]
RECORDS = [plan.record_file(run) for run in plan.runs]

# With `exec` a job's parent is Snakemake itself, and the job ends when its parent does.
JOB = "exec {graph.command:q} $PPID {log:q} {rule}"

# One timed job at a time, unless a profile gives each its own machine.
if "timed_jobs" not in workflow.global_resources.keys():
    workflow.register_resource("timed_jobs", 1)


include: "rules/fetch.smk"
include: "rules/convert.smk"
include: "rules/kernels.smk"
include: "rules/solve.smk"
include: "rules/tables.smk"
include: "rules/report.smk"


rule all:
    default_target: True
    input:
        RECORDS,
        rules.tables.output,
        rules.report.output,


onerror:
    if message := plan.read_refusal():
        logger.error(message)
