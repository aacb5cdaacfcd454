rule report:
    """Build the page, figures and tables from stored results alone."""
    input:
        rules.tables.output,
    output:
        f"{plan.report}/index.html",
        plan.stamp("report"),
    log:
        plan.log_file("report"),
    threads: 1
    resources:
        mem_mb=4096,
        runtime=30,
    shell:
        JOB
