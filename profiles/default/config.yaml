# Snakemake applies this profile by itself, under any other.

# Files appear atomically and their names cover their sources, so a file that exists is good.
ignore-incomplete: true
rerun-triggers: mtime
drop-metadata: true
# Snakemake's lock would outlive a kill. The Snakefile takes one from the operating system.
nolock: true

scheduler: greedy
