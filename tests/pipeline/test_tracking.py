import os
import re
import shutil
import signal
from contextlib import contextmanager
from threading import Event

import pytest
import requests
from click.testing import CliRunner
from rich.console import Console

from spnrepro.pipeline.cli import main
from spnrepro.pipeline.task import Task
from spnrepro.pipeline.tracking.address import StoreAddress, without_password
from spnrepro.pipeline.tracking.record import Record
from spnrepro.pipeline.tracking.store import MlflowClient, MlflowStore
from spnrepro.pipeline.tracking.tracker import Tracker
from tests.pipeline.workspace import PATIENCE, free_port, is_listening, output_of, process, wait_until
from tests.report.test_browser import browser  # noqa: F401  (a fixture)

SEEDS = "seeds=[0,1,2]"


def test_a_run_has_its_provenance_and_a_child_for_each_result(tracked):
    assert tracked.run(tracked.tracked, "method=[scripted,mean]") == 0
    (parent,), (scripted, mean) = tracked.runs("run"), tracked.runs("completion")
    assert tracked.statuses() == ["FINISHED"] * 5
    assert {"backend": "numpy", "method.scripted.noise": "0.1"}.items() <= parent.data.params.items()
    assert {"version.numpy", "data_hash.digits", "command"} <= parent.data.tags.keys()
    assert {run.data.tags["spnrepro.format"] for run in (parent, scripted, mean)} == {"3"}
    assert "mse" not in parent.data.metrics  # a mean over different methods would mean nothing
    files = {file.path for file in tracked.client().list_artifacts(parent.info.run_id)}
    assert {"completion.csv", "config.yaml"} <= files

    left = tracked.table().query("side == 'left'").set_index("method")["mse"]
    assert mean.data.metrics["mse_left"] == pytest.approx(left["mean"])
    assert parent.data.metrics["mse/digits/scripted/strict/left"] == pytest.approx(left["scripted"])
    labels = {"method": "scripted", "protocol": "strict", "category": "zero", "seed": "0"}
    assert labels.items() <= scripted.data.params.items()
    assert scripted.data.tags["mlflow.parentRunId"] == parent.info.run_id
    curve = tracked.client().get_metric_history(scripted.info.run_id, "learning_curve")
    assert [(point.step, point.value) for point in curve] == [(1, 3.0), (2, 2.0), (3, 1.5)]
    assert not (tracked.folder / "mlruns").exists()


@pytest.mark.slow
def test_areas_under_the_curve_are_logged(tracked):
    spn = "method=spn", "method.spn.max_iter=1", "+method.spn.image_size=2"
    assert tracked.run(tracked.tracked, "tasks=[classification]", "categories=[one,two]", *spn) == 0
    children = {run.data.params["category"]: run.data.metrics for run in tracked.runs("classification")}
    assert children.keys() == {"one", "two"}
    assert children["one"]["auc_posterior"] == tracked.runs("run")[0].data.metrics["auc/one/spn/posterior"]


@pytest.mark.slow
def test_a_cached_run_has_a_summary_and_no_second_child(tracked):
    for _ in range(3):
        tracked.run(tracked.tracked)
    assert tracked.statuses("completion") == ["FINISHED"]
    first, *repeats = (run.data.metrics for run in tracked.runs("run"))
    assert [(metrics["units_computed"], metrics["mse"]) for metrics in repeats] == [(0, first["mse"])] * 2


def test_what_the_store_has_is_not_prepared_for_it_again(tracked, monkeypatch):
    tracked.run(tracked.tracked)
    asked, finished_ids = [], MlflowStore.finished_ids

    def once_the_work_is_done(store):
        wait_until((tracked.folder / "again" / "completion.csv").exists)
        return finished_ids(store)

    monkeypatch.setattr(MlflowStore, "finished_ids", once_the_work_is_done)
    monkeypatch.setattr(Task, "details_of", lambda _, unit: asked.append(unit) or [])
    assert tracked.run(tracked.tracked, "output_dir=again") == 0
    assert not asked


@pytest.mark.slow
def test_a_new_store_is_filled_from_the_cache(tracked):
    tracked.run()
    tracked.run(tracked.tracked)
    assert len(tracked.fits()) == 1
    assert tracked.statuses("completion") == ["FINISHED"]


def test_a_record_that_another_writer_has_put_meanwhile_gives_one_run(tracked):
    address = StoreAddress.of(tracked.uri, "spnrepro", tracked.folder)
    first, second = (MlflowStore(address, writer) for writer in "ab")
    for store, name in ((first, "x"), (first, "x"), (second, "y"), (first, "y"), (second, "x")):
        store.put(Record(name, name, None, "FINISHED"))
    runs = MlflowClient(address.uri).search_runs([first._experiment_id])
    assert sorted(run.info.run_name for run in runs) == ["x", "y"]


@pytest.mark.parametrize("is_stuck", [False, True])
def test_work_gives_way_to_a_burst_but_not_to_a_store_that_is_stuck(tracked, monkeypatch, is_stuck):
    sent, all_logged, is_second, is_free = [], Event(), Event(), Event()

    def put(store, record):
        all_logged.wait()
        if len(sent) == 1:
            is_second.set()
            is_free.wait(PATIENCE if is_stuck else 0.05)
        sent.append(record.id)

    monkeypatch.setattr(MlflowStore, "put", put)
    monkeypatch.setattr("spnrepro.pipeline.tracking.tracker.SLOWEST_RECORD", 0.01 if is_stuck else PATIENCE)
    address = StoreAddress.of(tracked.uri, "spnrepro", tracked.folder)
    with Tracker(address, Console(quiet=True), "run", {}, {}) as tracker:
        for name in "abc":
            tracker.log(Record(name, name, None, "FINISHED"))
        all_logged.set()
        is_second.wait()
        tracker.give_way()
        n_sent = len(sent)
        is_free.set()
    assert n_sent == (1 if is_stuck else 4)


def test_an_interrupt_closes_the_run(tracked):
    tracked.order("interrupt-1")
    assert tracked.run(tracked.tracked, SEEDS) == 130
    assert tracked.statuses("run") == ["KILLED"]
    assert "RUNNING" not in tracked.statuses()


@pytest.mark.slow
@pytest.mark.parametrize(("owner", "call"), [(MlflowStore, "put"), (MlflowClient, "set_terminated")])
def test_what_a_failing_store_missed_is_logged_by_the_next_run_whatever_it_runs(
    tracked, monkeypatch, capsys, owner, call
):
    def fail(*arguments):
        raise ConnectionError("gone")

    with monkeypatch.context() as patch:
        patch.setattr(owner, call, fail)
        assert tracked.run(tracked.tracked, SEEDS) == 0
    assert capsys.readouterr().err.count("The next run logs what is missing") == 1
    assert tracked.run(tracked.tracked, "method=mean") == 0
    assert tracked.statuses() == ["FINISHED"] * 8
    first = tracked.runs("run")[0].info.run_id
    assert [run.data.tags["mlflow.parentRunId"] for run in tracked.runs("completion")].count(first) == 3
    assert tracked.client().list_artifacts(first)


def test_a_store_with_accents_and_spaces_in_its_path(tracked):
    (tracked.folder / "été 1").mkdir()
    database = (tracked.folder / "mlflow.db").rename(tracked.folder / "été 1/my runs.db")
    assert tracked.run("tracking_uri=été 1/my runs.db") == 0
    assert tracked.statuses(uri=f"sqlite:///{database}") == ["FINISHED"] * 3
    assert list(tracked.folder.glob("été 1/my runs-artifacts/*/artifacts/completion.csv"))


@pytest.mark.slow
def test_mlflows_variables_apply_unless_a_key_overrides_them(tracked, monkeypatch, capsys):
    monkeypatch.setenv("MLFLOW_TRACKING_URI", "sqlite:///mlflow.db")
    monkeypatch.setenv("MLFLOW_EXPERIMENT_NAME", "mine")
    arguments = [argument for argument in tracked.arguments() if argument != "tracking_uri=null"]
    assert main(arguments) == 0
    assert f"{tracked.uri}, experiment 'mine'" in capsys.readouterr().out
    assert main([*arguments, "tracking_experiment=ours"]) == 0
    assert {one.name for one in tracked.client().search_experiments()} == {"Default", "mine", "ours"}
    monkeypatch.setenv("MLFLOW_TRACKING_URI", "sqlite:///team.db")
    assert main(["ui"]) == 2
    assert "team.db" in capsys.readouterr().err


@pytest.mark.slow
def test_a_deleted_experiment_is_named_with_a_remedy_that_works(tracked, capsys):
    tracked.run(tracked.tracked)
    tracked.client().delete_experiment("1")
    assert tracked.run(tracked.tracked, "method=mean") == 0
    assert main(["ui", tracked.tracked]) == 2
    printed = capsys.readouterr()
    assert printed.err.count("'spnrepro' was deleted") == 2
    assert printed.out.count("MLflow: ") == 1  # the second run does not claim to be there

    from mlflow.cli import cli  # only now, when its telemetry has been switched off

    remedy = re.search(r"`mlflow (.*?)`", printed.err)[1].split()
    assert CliRunner().invoke(cli, remedy, env={"MLFLOW_TRACKING_URI": tracked.uri}).exit_code == 0
    tracked.run(tracked.tracked)
    assert [run.data.params["method"] for run in tracked.runs("result")] == ["scripted", "mean"]
    assert tracked.client().list_artifacts(tracked.runs("result")[1].info.run_id)


@pytest.mark.slow
def test_deleted_runs_are_logged_again(tracked):
    tracked.run(tracked.tracked)
    for run in tracked.runs():
        tracked.client().delete_run(run.info.run_id)
    tracked.run(tracked.tracked)
    assert sorted(run.data.tags["kind"] for run in tracked.runs()) == ["completion", "result", "run"]


@pytest.mark.slow
@pytest.mark.parametrize("move", [shutil.move, shutil.copytree])
def test_a_store_that_is_moved_or_copied_uses_its_own_artifacts(tracked, move):
    old, new = tracked.folder / "old", tracked.folder / "new é"
    old.mkdir()
    (tracked.folder / "mlflow.db").rename(old / "mlflow.db")
    tracked.run("tracking_uri=old/mlflow.db")
    move(old, new)
    left = set(old.rglob("*"))
    tracked.run("tracking_uri=new é/mlflow.db", "method=mean")
    assert set(old.rglob("*")) == left
    uri = f"sqlite:///{new}/mlflow.db"
    assert all(run.info.artifact_uri.startswith(new.as_uri()) for run in tracked.runs(uri=uri))
    assert all(tracked.client(uri).list_artifacts(run.info.run_id) for run in tracked.runs("run", uri))


@pytest.mark.slow
def test_a_database_that_moves_alone_keeps_the_artifacts_that_it_left_behind(tracked):
    tracked.run(tracked.tracked)
    (tracked.folder / "new").mkdir()
    uri = f"sqlite:///{shutil.copy('mlflow.db', tracked.folder / 'new')}"
    tracked.run(f"tracking_uri={uri}", "method=mean")
    assert all(tracked.client(uri).list_artifacts(run.info.run_id) for run in tracked.runs("run", uri))


def test_passwords_are_not_recorded():
    assert (
        without_password("run tracking_uri=https://me:p@ss@host:5/x")
        == "run tracking_uri=https://me:***@host:5/x"
    )
    assert without_password("http://127.0.0.1:5000") == "http://127.0.0.1:5000"


@contextmanager
def server(space, port):
    """`spnrepro ui` is a real `mlflow server`."""
    with process(
        "-m", "spnrepro.pipeline.cli", "ui", f"--port={port}", space.tracked, cwd=space.folder
    ) as ui:
        wait_until(lambda: is_listening(port) or ui.poll() is not None)
        assert "MLflow" in requests.get(f"http://127.0.0.1:{port}", timeout=300).text
        yield ui


@pytest.mark.slow
def test_the_demo_can_be_read_in_a_browser_without_typing(tracked, browser):  # noqa: F811
    expect = pytest.importorskip("playwright.sync_api").expect
    assert main(["experiment=demo", tracked.tracked, "n_jobs=1"]) == 0
    assert (
        tracked.run(tracked.tracked, "tasks=[classification]", "categories=[one,two]", "method=independent")
        == 0
    )
    errors = tracked.table("outputs/demo").groupby(["method", "protocol"]).mse.mean()
    with server(tracked, free_port()) as ui:
        page = browser.new_page(viewport={"width": 1280, "height": 900})
        page.set_default_timeout(300_000)
        page.goto(next(line.strip() for line in ui.stdout if "http://" in line))
        expect.set_options(timeout=300_000)

        def expect_the_results():
            cells = page.locator(".ag-cell[col-id='metrics.`mse`']", has_text=re.compile(r"\d"))
            expect(cells).to_have_count(len(errors))
            expect(cells.last).to_be_in_viewport()
            assert sorted(map(float, cells.all_inner_texts())) == pytest.approx(sorted(errors))
            expect(page.locator(".ag-cell[col-id='tags.`score`']", has_text="auc")).to_be_in_viewport()

        expect_the_results()
        page.reload()
        expect_the_results()
        page.locator(".ag-header-cell[col-id='metrics.`mse`']").click()
        top = page.locator(".ag-row[row-index='0'] .ag-cell[col-id='metrics.`mse`']")
        expect(top).to_contain_text(f"{errors.max():f}"[:7])

        names = [f"{method}, Digits, strict" for method in ("SPN", "Ridge", "Gaussian")]
        for name in names:
            page.locator(".ag-row", has_text=name).get_by_role("checkbox").first.check()
        page.get_by_text("Compare", exact=True).click()
        expect(page.get_by_text("Comparing 3 Runs")).to_be_visible()
        page.go_back()
        expect_the_results()

        page.get_by_text(names[0]).click()
        picture = page.locator("img[src*='completions.png']")
        expect(picture).to_be_in_viewport()
        expect(picture).not_to_have_js_property("naturalWidth", 0)
        expect(page.get_by_text("Model registry")).to_be_visible()  # the view for GenAI has none
        page.get_by_text("Show more").click()
        expect(page.get_by_text("nothing hidden was used")).to_be_in_viewport()

        with page.expect_popup() as opened:  # MLflow opens a description's links in a new tab
            page.get_by_text("The run that made this result").click()
        page = opened.value
        page.set_default_timeout(300_000)
        page.get_by_role("tab", name="Artifacts").click()
        page.get_by_text("report.html", exact=True).click()
        report = page.frame_locator("iframe.mlflow-html-iframe")
        link = report.locator("nav a").last
        heading = report.locator(f"{link.get_attribute('href')} h2").first
        expect(heading).not_to_be_in_viewport()
        link.click()
        expect(heading).to_be_in_viewport()

        page.get_by_role("link", name="Runs", exact=True).first.click()
        expect_the_results()


@pytest.mark.slow
def test_a_run_survives_its_server_being_stopped(tracked):
    port = free_port()
    uri = f"http://127.0.0.1:{port}"
    tracked.order("hold-1")
    with server(tracked, port) as first, tracked.started(f"tracking_uri={uri}", SEEDS) as driver:
        wait_until((tracked.control / "held-1").exists)
        wait_until(lambda: tracked.client().get_experiment_by_name("spnrepro") and len(tracked.runs()) == 2)
        os.killpg(first.pid, signal.SIGKILL)
        tracked.cancel("hold-1")
        assert "The next run logs what is missing" in output_of(driver)
    assert set(tracked.table()["seed"]) == {0, 1, 2}
    assert len(tracked.runs("completion")) == 1

    with server(tracked, port):
        assert tracked.run(f"tracking_uri={uri}", SEEDS) == 0
        assert tracked.statuses(uri=uri) == ["FINISHED"] * 6
        assert all(tracked.client(uri).list_artifacts(run.info.run_id) for run in tracked.runs("run", uri))
    assert len(tracked.fits()) == 3
