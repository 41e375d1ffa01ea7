import pytest

from tests.fuzzing import run_fuzz_target

SEED_COUNTS = {
    "quantities": 5000,
    "pipe_names": 2000,
    "mines": 200,
    "case_files": 300,
    "extreme_designs": 150,
    "saved_fits": 60,
    "tables": 300,
    "surveys": 150,
    "price_lists": 100,
    "workbooks": 10,
    "drawings": 90,
    "logs": 6,
    "log_layouts": 300,
}


@pytest.mark.parametrize("target", SEED_COUNTS)
@pytest.mark.slow
def test_fuzzed_input_gives_result_or_located_error(target, tmp_path):
    for seed in range(SEED_COUNTS[target]):
        try:
            run_fuzz_target(target, seed, tmp_path)
        except Exception as error:
            raise AssertionError(f"{target} fails at seed {seed}") from error
