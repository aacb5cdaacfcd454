"""Starts a worker. The collector rests only while libraries load: a run's peak is measured."""

from fmo_bench.support.collector import seldom_collecting

if __name__ == "__main__":
    with seldom_collecting():
        from fmo_bench.run.worker import main
    main()
