"""Starts a worker, with the cycle collector at rest while its libraries load."""

from fmo_bench.support.process import seldom_collecting

if __name__ == "__main__":
    with seldom_collecting():
        from fmo_bench.benchmark.isolation.worker import main
    main()
