"""A dashboard without a browser."""

import asyncio

import panel as pn

from spatialdash.views.parts.status import StatusLine


class Screen:
    """A model's rendered dashboard, on an event loop as in a notebook."""

    def __init__(self, model, loop):
        self.loop = loop
        self.root = loop.run_until_complete(self._open(model)).get_root()
        self.view = model.open_dashboard
        self.settle()

    async def _open(self, model):
        return pn.panel(model)

    def settle(self):
        async def wait():
            await asyncio.sleep(0)
            while self.view.state == "running":
                await asyncio.sleep(0.01)

        self.loop.run_until_complete(asyncio.wait_for(wait(), 120))
        return self.view.state

    def source(self, name):
        return self.root.select_one({"name": name}).data

    def text(self):
        return " ".join(
            [
                self.view.dashboard.select(StatusLine)[0].content["text"],
                *(pane.object for pane in self.view.dashboard.select(pn.pane.HTML)),
            ]
        )

    def slider(self, label):
        return next(w for w in self.view.dashboard.select(pn.widgets.Widget) if w.label.startswith(label))
