import nbformat
from driving import drag, free_port, layer, settle, slider, view, wait_for_change, wait_for_view
from playwright.sync_api import expect

CELLS = [
    "import spatialdash as sd\nscan = sd.Scan(sd.datasets.new_york(), fractpop=0.15)\nscan",
    "scan.result  # on screen",
    "scan.fractpop = 0.4",
    "scan.areas = sd.datasets.north_carolina()",
]


def as_bytes(frame):
    return frame.encode() if isinstance(frame, str) else frame


def run_cell(page, number):
    page.locator(".jp-Cell .cm-content").nth(number).click()
    page.keyboard.press("Control+Enter")


def test_a_model_is_a_live_dashboard_offline(page, launch, tmp_path):
    cells = [nbformat.v4.new_code_cell(cell) for cell in CELLS]
    kernel = {"kernelspec": {"name": "python3", "display_name": "Python 3"}}
    nbformat.write(nbformat.v4.new_notebook(cells=cells, metadata=kernel), tmp_path / "a.ipynb")
    options = [
        *(
            "--no-browser",
            "--allow-root",
            "--ip=127.0.0.1",
            f"--port={free_port()}",
            f"--notebook-dir={tmp_path}",
        ),
        *("--LabApp.news_url=None", "--LabApp.extension_manager=readonly"),
        "--LabApp.check_for_updates_class=jupyterlab.NeverCheckForUpdate",
    ]
    env = {f"JUPYTER_{name}_DIR": str(tmp_path / name) for name in ("CONFIG", "DATA", "RUNTIME")}
    with launch("jupyter-lab", *options, address=r"http://127\.0\.0\.1:\d+/lab\?token=\w+", env=env) as address:
        sent = []
        page.on("websocket", lambda socket: socket.on("framesent", lambda frame: sent.append(as_bytes(frame))))
        page.set_viewport_size({"width": 1600, "height": 1600})
        page.goto(address.replace("/lab?", "/lab/tree/a.ipynb?"))
        expect(page.get_by_text("| Idle")).to_be_visible()
        run_cell(page, 0)
        settle(page)
        expect(page.locator(".rows tbody tr").first).to_contain_text("Vestal town")

        whole = view(page)[0]
        page.locator(".rows tbody tr").first.click()
        wait_for_view(page, lambda west, *_: west > whole / 4)

        before = layer(page, "ordinary")
        value = drag(page, "fractpop", 0.05)
        wait_for_change(page, "ordinary", before)
        expect(page.locator(".status")).to_contain_text(f"maximum size {value},")

        slider(page, "fractpop").locator(".noUi-handle").press("ArrowUp")  # which JupyterLab must leave alone
        expect(page.locator(".status")).to_contain_text(f"maximum size {float(value) + 0.01:g},")
        settle(page)

        run_cell(page, 1)
        summary = page.locator(".jp-Cell").nth(1).locator(".jp-OutputArea-output")
        expect(summary).to_contain_text(page.locator(".finding").inner_text())
        expect(summary.locator("table")).to_be_visible()

        run_cell(page, 2)
        expect(slider(page, "fractpop")).to_contain_text("0.4")
        expect(page.locator(".status")).to_contain_text("maximum size 0.4,")
        run_cell(page, 3)
        expect(page.locator(".rows")).to_contain_text("(37")
        assert "Northampton" in layer(page, "areas")
        assert sent
        assert not [frame for frame in sent if b"hover_0" in frame], "the map was sent back to Python"
        page.goto("about:blank")  # before the server goes, or the page would report the lost connection
