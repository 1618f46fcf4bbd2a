from lotline._demo import compare
from tests.support import Project


def test_the_demo_recovers_the_planted_price_effects(tmp_path):
    project, truths = Project.demo(tmp_path, "sales", "prices")
    project.refresh(only=["prices", "foresight"])
    found = list(compare(project.study, truths))
    assert len(found) == 4
    for *_, estimate, low, high, planted in found:
        assert abs(estimate - planted) < 0.75 * (high - low)  # three standard errors
