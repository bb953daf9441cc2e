"""A visitor's tab, which speaks Bokeh's protocol without a browser."""

import asyncio
import base64
import json
import re
import time

from tornado.httpclient import AsyncHTTPClient, HTTPRequest
from tornado.websocket import websocket_connect

PIECE = 2**20


class Tab:
    async def open(self, address, route):
        page = (await AsyncHTTPClient().fetch(f"{address}/{route}", request_timeout=120)).body.decode()
        token = re.search(r'"token":\s*"([^"]+)"', page)[1]
        request = HTTPRequest(
            f"{address.replace('http', 'ws')}/{route.split('?')[0]}/ws",
            headers={"Origin": address},
            request_timeout=120,
        )
        self.socket = await websocket_connect(request, subprotocols=["bokeh", token], max_message_size=10**9)
        self.socket.protocol.stream.max_buffer_size = 10**9  # a download is one message
        self.status, self.finding, self.models = {}, "", {}
        await self.receive()
        self.send("PULL-DOC-REQ", {})
        await self.receive()
        self.send(
            "PATCH-DOC",
            {"events": [self.message({"type": "event", "name": "document_ready", "values": {"type": "map"}})]},
        )
        return self

    @staticmethod
    def message(data):
        return {"kind": "MessageSent", "msg_type": "bokeh_event", "msg_data": data}

    def send(self, kind, content):
        for part in ({"msgid": str(time.monotonic_ns()), "msgtype": kind}, {}, content):
            self.socket.write_message(json.dumps(part))

    async def receive(self):
        header, _, content = [json.loads(await self.socket.read_message() or "null") for _ in range(3)]
        if content is None:
            raise ConnectionError("The server closed the connection.")
        for _ in range(2 * header.get("num_buffers", 0)):
            await self.socket.read_message()
        assert header["msgtype"] != "ERROR", content
        self.note_models(content)
        for event in content.get("events", ()):
            if event["kind"] == "ModelChanged":
                self.models.get(event["model"]["id"], {})[event["attr"]] = event["new"]
            if event.get("attr") == "text" and "finding" in event["new"]:
                self.finding = event["new"]
            if event.get("attr") == "content" and "state" in (entries := dict(event["new"]["entries"])):
                self.status = entries
        return content

    def note_models(self, part):
        """Keep the kind and the attributes of each model, by its id."""
        if isinstance(part, dict) and "id" in part and "name" in part:
            self.models[part["id"]] = {"kind": part["name"], **part.get("attributes", {})}
        for inner in part.values() if isinstance(part, dict) else part if isinstance(part, list) else ():
            self.note_models(inner)

    async def until(self, state, text=""):
        while not (self.status.get("state") == state and text in self.status["text"]):
            assert self.status.get("state") != "failed"
            await asyncio.wait_for(self.receive(), 60)

    def change(self, model, attribute, value):
        self.send(
            "PATCH-DOC", {"events": [{"kind": "ModelChanged", "model": {"id": model}, "attr": attribute, "new": value}]}
        )

    def upload_pieces(self, name, content):
        """Send a file to the drop zone. After each piece, yield a test of whether the server has answered."""
        zone = self.first("DropZone")
        for offset in range(0, len(content), PIECE):
            data = base64.b64encode(content[offset : offset + PIECE]).decode()
            piece = {"name": name, "size": len(content), "offset": offset, "data": data, "serial": offset}
            self.change(zone, "piece", {"type": "map", "entries": list(piece.items())})
            yield lambda offset=offset: f'["serial", {offset}]' in json.dumps(self.models[zone].get("answer"))
        self.change(zone, "piece", {"type": "map", "entries": [["last", True], ["serial", -1]]})

    def first(self, kind):
        return next(iter(self.all(kind)))

    def all(self, kind):
        return {id: model for id, model in self.models.items() if re.fullmatch(rf"(.*\.)?{kind}\d*", model["kind"])}

    def press_status(self, state):
        entries = [["state", state], ["at", time.time()]]
        self.change(self.first("StatusLine"), "pressed", {"type": "map", "entries": entries})

    def click(self, model):
        values = {"type": "map", "entries": [["model", {"id": model}]]}
        self.send("PATCH-DOC", {"events": [self.message({"type": "event", "name": "button_click", "values": values})]})
