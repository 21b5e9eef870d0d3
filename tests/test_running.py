from threadpoolctl import ThreadpoolController

from kinetrace.running import _blas, serial_blas


def test_blas_gets_its_threads_back_when_the_last_of_overlapping_steps_ends():
    def threads():
        return {own["num_threads"] for own in _blas().info()}

    with ThreadpoolController().limit(limits=2, user_api="blas"):
        before, first, second = threads(), serial_blas(), serial_blas()
        first.__enter__()
        second.__enter__()
        first.__exit__(None, None, None)
        assert threads() <= {1}  # some builds of NumPy have no BLAS that can be asked
        second.__exit__(None, None, None)
        assert threads() == before
