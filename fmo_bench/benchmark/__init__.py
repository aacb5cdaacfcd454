"""The benchmark that is built on the library: suites, tables, the gate and the report."""
