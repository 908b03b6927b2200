import warnings
from unittest.mock import Mock

import numpy as np
import pandas as pd
import pytest
from PIL import Image
from sklearn.metrics import average_precision_score

from spnrepro import ImageSPN, load_model
from spnrepro.data import Digits
from spnrepro.pipeline.config.placement import new_folder
from spnrepro.report import Results

SMALL_SPN = (
    "method=spn",
    "method.spn.sums_per_region=2",
    "+method.spn.image_size=3",
    "method.spn.max_iter=2",
)
COLUMNS = (
    "dataset,category,method,protocol,side,seed,mse,n_train,n_test,iterations,fit_seconds,complete_seconds"
)


@pytest.fixture
def spn_fits(monkeypatch):
    calls, fit = [], ImageSPN.fit
    monkeypatch.setattr(ImageSPN, "fit", lambda self, images: calls.append(1) or fit(self, images))
    return calls


def save_pictures(folder, count=6, seed=0):
    folder.mkdir(parents=True, exist_ok=True)
    for number, pixels in enumerate(np.random.default_rng(seed).integers(0, 256, (count, 4, 4), np.uint8)):
        Image.fromarray(pixels).save(folder / f"{number}.png")


def test_one_row_for_each_combination_with_the_error_worked_out_directly(space):
    overrides = "method=[mean,scripted]", "categories=[two,one]", "protocols=[hinted,strict]", "seeds=[0,1]"
    assert space.run(*overrides) == 0
    assert (space.folder / "out/completion.csv").read_text().startswith(COLUMNS)
    errors = space.table().set_index(COLUMNS.split(",")[:6])["mse"]
    assert len(errors) == 2**5
    assert errors.index.is_unique
    two = Digits().load(space.folder, "two")
    expected = np.mean((two.train.mean(axis=0) - two.test)[:, 4:] ** 2, axis=(1, 2))
    case = "digits", "two", "mean", "strict", "bottom", 1
    assert errors[case] == pytest.approx(expected.mean())
    by_image = Results.read(space.folder / "out").image_errors.groupby(COLUMNS.split(",")[:6])
    assert by_image.get_group(case).mse.tolist() == pytest.approx(expected)
    assert errors.xs("scripted", level="method").is_unique  # the seed reaches the method
    assert len(space.fits()) == 2**3  # one fit serves both sides


def test_the_validation_split_never_looks_at_a_test_image(space):
    pictures = space.folder / "pictures"
    overrides = (
        "dataset=folder",
        f"dataset.folder.path={pictures}",
        "dataset.folder.size=4",
        "categories=null",
    )
    save_pictures(pictures, 9)
    space.run(*overrides, "split=validation")
    before = space.table()
    assert before[["n_train", "n_test", "split"]].drop_duplicates().to_numpy().tolist() == [
        [4, 2, "validation"]
    ]
    Image.new("L", (4, 4)).save(pictures / "8.png")
    space.run(*overrides, "split=validation", "cache_dir=fresh")
    assert space.table().equals(before)


def test_results_follow_the_pixels_and_not_the_files(space):
    def run(folder):
        space.run(
            "dataset=folder", f"dataset.folder.path={folder}", "dataset.folder.size=4", "categories=null"
        )
        return len(space.fits())

    save_pictures(space.folder / "a")
    save_pictures(space.folder / "b")
    assert (run("a"), run("b")) == (1, 0)
    assert set(space.table()["category"]) == {"b"}
    save_pictures(space.folder / "b", count=1, seed=1)
    assert run("b") == 1


def test_an_unreadable_picture_stops_the_run_before_any_fit(space, capsys):
    for name in ("good", "bad"):
        save_pictures(space.folder / "pictures" / name)
    cut = space.folder / "pictures/bad/2.png"
    cut.write_bytes(cut.read_bytes()[:45])
    assert space.run("dataset=folder", "dataset.folder.path=pictures", "categories=null") == 2
    assert "2.png" in capsys.readouterr().err
    assert not space.fits()


def test_a_model_past_the_size_limit_is_refused_before_any_fit(space, capsys):
    save_pictures(space.folder / "pictures")
    folder = "dataset=folder", "dataset.folder.path=pictures", "dataset.folder.size=1000", "categories=null"
    assert space.run(*folder, "method=[scripted,spn]") == 2
    assert "limit" in capsys.readouterr().err
    assert not space.fits()


def test_each_stage_stops_where_it_should_and_the_next_reuses_its_work(space, capsys, spn_fits):
    printed = {}
    for stage in ("download", "prepare", "architecture", "train", "evaluate"):
        assert not (space.folder / "out/completion.csv").exists()
        assert space.run(*SMALL_SPN, f"stage={stage}") == 0
        printed[stage] = capsys.readouterr().out
        assert len(spn_fits) == (stage in ("train", "evaluate"))
    assert "prepare:" not in printed["download"]
    assert "prepare: 1 computed" in printed["prepare"]
    assert "prepare: 0 computed" in printed["architecture"]
    assert "3×3: 36 regions, 48 splits" in printed["architecture"]  # 6 × 6 rectangles; 2 × 6 × 4 cuts
    assert not (space.folder / "out/report.html").exists()
    space.run(*SMALL_SPN, "cache_dir=fresh", "output_dir=direct")
    pd.testing.assert_frame_equal(space.table(), space.table("direct"))


def test_saved_models_carry_their_scaling_and_cost_one_fit(space, spn_fits):
    assert space.run(*SMALL_SPN, "save_models=true") == 0
    assert len(spn_fits) == 1
    model = load_model(space.folder / "out/models/digits/zero/spn-strict-seed0.npz")
    train = Digits().load(space.folder, "zero").shrunk(3).train
    scaling = {"protocol": "strict", "mean": train.mean(), "deviation": train.std()}
    assert model.metadata_ == {"scaling": scaling, "resize": Digits.resize, "value_ranges": {}}


TWO_TASKS = (
    *SMALL_SPN,
    "categories=[three,eight]",
    "protocols=[hinted]",
    "tasks=[completion,classification]",
)


def test_a_model_that_two_tasks_score_is_fitted_once_and_not_kept(space, spn_fits):
    assert space.run(*TWO_TASKS) == 0
    assert len(spn_fits) == 2
    for task in ("completion", "classification"):
        space.run(*TWO_TASKS[:-1], f"tasks=[{task}]", "cache_dir=apart", f"output_dir={task}")
    pd.testing.assert_frame_equal(space.table(), space.table("completion"))
    together, apart = (Results.read(space.folder / name).class_scores for name in ("out", "classification"))
    pd.testing.assert_frame_equal(together, apart)
    together, apart = ({p.name for p in (space.folder / name).rglob("*.bin")} for name in ("cache", "apart"))
    assert together == apart


def test_a_shared_model_that_cannot_be_saved_is_fitted_by_each_task(space, spn_fits, monkeypatch):
    monkeypatch.setattr(
        "spnrepro.pipeline.work.tempfile.TemporaryDirectory", Mock(side_effect=OSError("full"))
    )
    assert space.run(*TWO_TASKS) == 0
    assert len(spn_fits) == 6


def test_a_result_keeps_the_warnings_of_a_fit_that_was_made_before_it(space, monkeypatch):
    monkeypatch.setattr(
        "spnrepro.models.base.check_training_size", lambda _: warnings.warn("odd", stacklevel=1)
    )
    for _ in range(2):
        assert space.run(*TWO_TASKS) == 0
        assert Results.read(space.folder / "out").run["notes"] == ["odd"]


def test_classification_equals_the_calculation_by_hand(space):
    assert space.run("experiment=classification", "categories=[three,eight]", *SMALL_SPN) == 0

    def scaled(images):
        return np.array([(image - image.mean()) / image.std() for image in images])

    classes = [Digits().load(space.folder, name).shrunk(3) for name in ("three", "eight")]
    pooled = scaled(np.concatenate([category.test for category in classes]))
    spn = ImageSPN(sums_per_region=2, max_iter=2, random_state=0, backend="numpy")
    three, eight = (spn.fit(scaled(category.train)).score_samples(pooled) for category in classes)
    is_eight = np.arange(100) >= 50
    areas = pd.read_csv(space.folder / "out/classification.csv")
    assert list(areas) == ["category", "method", "scoring", "seed", "auc"]
    assert areas.query("category == 'eight'").set_index("scoring")["auc"].to_dict() == pytest.approx(
        {
            "posterior": average_precision_score(is_eight, eight - three),
            "likelihood": average_precision_score(is_eight, eight),
        }
    )


def test_part_of_the_paper_on_the_real_data(space, real_data_dir):
    overrides = "experiment=paper", "dataset=[olivetti,caltech101]", "categories=[dolphin]", "method=mean"
    assert space.run(*overrides, f"data_dir={real_data_dir}") == 0
    table = space.table()
    assert table["category"].value_counts().to_dict() == {"olivetti": 15, "dolphin": 2}
    left = table.query("side == 'left' and seed == 0").set_index("category")["mse"]
    assert left.to_dict() == pytest.approx({"olivetti": 1191, "dolphin": 4960}, rel=0.01)
    assert Results.read(space.folder / "out").run["categories_in_dataset"] == {
        "olivetti": 1,
        "caltech101": 101,
    }


def test_runs_that_start_together_get_folders_of_their_own(space):
    assert len({new_folder() for _ in range(5)}) == 5


@pytest.mark.slow
def test_new_results_are_not_left_beside_an_earlier_report(space):
    assert space.run("method=mean", "stage=report") == 0
    out = space.folder / "out"
    (out / "figures/mine.png").touch()
    assert space.run("method=nn", "stage=prepare") == 0
    assert (out / "report.html").exists()  # its results still stand
    assert space.run("method=nn", "stage=evaluate") == 0
    left = [*out.glob("*.html"), *out.glob("tables/*"), *out.glob("figures/*")]
    assert left == [out / "figures/mine.png"]
