"""From cases to a report: snakemake --cores 8 [--config suite=NAME_OR_FILE exclusive=true mirror=DIR]"""

import sys

from snakemake.exceptions import WorkflowError
from snakemake.utils import min_version

from fmo_bench.benchmark.workflow.graph import RunResources, missing_accounting, open_workflow
from fmo_bench.support.errors import InputError

min_version("9.27")

try:
    graph = open_workflow(config, workflow)
except InputError as error:
    raise WorkflowError(str(error)) from None

plan = graph.plan
needs = RunResources(plan, workflow)
RESULTS, REPORT = plan.results, plan.report  # results/<suite> and reports/<suite>

# The name of a case or a run ends in a digest of all that it depends on, so no date counts.
CASES = [f"{RESULTS}/cases/{case}.npz" for case in plan.cases]
RUNS = [f"{RESULTS}/runs/{run}.json" for run in plan.runs]

# Jobs run in Snakemake's own environment, whose versions the plan has recorded. Each is started
# with `exec`, so that its parent is Snakemake itself, and it ends when its parent does.
ENVIRONMENT, PYTHON = sys.prefix, sys.executable


resource_scopes:
    physical_cores="local",


workflow.register_resource("physical_cores", needs.cores)
# One exclusive run at a time, unless a profile gives each its own machine.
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
        RUNS,
        rules.tables.output,
        rules.report.output,


onstart:
    # The limit on the rate of jobs is for a cluster's queue. While jobs wait, it has Snakemake
    # look at them all ever more often, which would take a quarter of a core from the runs.
    if workflow.local_exec:
        workflow.scheduler.job_rate_limiter = None
    if message := missing_accounting(workflow):
        plan.refusal.write_text(message, encoding="utf-8")
        raise WorkflowError(message)


onerror:
    if message := plan.read_refusal():
        logger.error(message)
