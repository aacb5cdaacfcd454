rule report:
    """Build the page, figures and tables from stored results alone."""
    input:
        rules.tables.output,
    output:
        page=report(f"{REPORT}/index.html", category="Report"),
        stamp=plan.stamp("report"),
    log:
        f"{RESULTS}/logs/report.log",
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        physical_cores=1,
        mem_mb=4096,
        runtime=30,
    params:
        python=PYTHON,
        plan=str(plan.file),
        memory_mb=needs.cluster_limit_mb,
    shell:
        "exec {params.python:q} -P -m fmo_bench.benchmark.workflow.jobs report"
        " --plan {params.plan:q} --log {log:q} --parent $PPID"
        " --memory-mb {params.memory_mb}"
