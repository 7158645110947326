"""A W&B server on the loopback interface: as much of one as the real client and its sweep agent need."""

import base64
import gzip
import json
import re
import threading
from collections import defaultdict
from dataclasses import dataclass, field
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import unquote

KEY = "k" * 40
ENTITY = "lab"


@dataclass
class StoredRun:
    fields: dict = field(default_factory=dict)
    streams: dict = field(default_factory=lambda: defaultdict(dict))  # each file's lines, by their offset
    exit_codes: list = field(default_factory=list)

    def lines(self, name):
        return [line for _, line in sorted(self.streams[name].items())]

    @property
    def history(self):
        return [json.loads(line) for line in self.lines("wandb-history.jsonl")]

    @property
    def summary(self):
        return json.loads(["{}", *self.lines("wandb-summary.json")][-1])

    @property
    def config(self):
        return {key: entry["value"] for key, entry in json.loads(self.fields["config"]).items()}


class Server:
    """It is also the client's proxy, so that a request for any other host ends here, in `strays`."""

    def __init__(self):
        self.runs, self.files, self.strays = defaultdict(StoredRun), {}, []
        self.key = KEY
        self.sweep, self.trials = None, []
        self.port = 0
        self._http = None
        self.start()
        self.url = f"http://127.0.0.1:{self.port}"

    def start(self):
        self._http = ThreadingHTTPServer(("127.0.0.1", self.port), Handler)
        self._http.owner = self
        self._http.handle_error = lambda *_: None  # a client that hangs up
        self.port = self._http.server_port
        threading.Thread(target=self._http.serve_forever, args=(0.02,), daemon=True).start()

    def stop(self):
        self._http.shutdown()
        self._http.server_close()

    @property
    def environment(self):
        proxies = dict.fromkeys(["HTTP_PROXY", "HTTPS_PROXY", "http_proxy", "https_proxy"], self.url)
        return proxies | {
            "NO_PROXY": "127.0.0.1",
            "no_proxy": "127.0.0.1",
            "WANDB_BASE_URL": self.url,
            "WANDB_ERROR_REPORTING": "false",
            "WANDB_API_KEY": KEY,
            "WANDB_X_STATS_COREWEAVE_METADATA_BASE_URL": f"{self.url}/stray",
            "WANDB_X_FILE_STREAM_TRANSMIT_INTERVAL": "1",
            "WANDB_X_SAVE_REQUIREMENTS": "false",
        }

    def stream(self, name, body):
        run = self.runs[name]
        for file, chunk in body.get("files", {}).items():
            run.streams[file].update(enumerate(chunk["content"], chunk["offset"]))
        if body.get("complete"):
            run.exit_codes.append(body.get("exitcode", 0))
        return {"exitcode": None, "limits": {}}

    def graphql(self, query, variables):
        operation = re.search(r"(?:query|mutation)\s+(\w+)", query)[1]
        project = {"id": "p", "name": variables.get("project"), "entity": {"id": "e", "name": ENTITY}}
        match operation:
            case "Viewer" | "GetViewer" | "GetDefaultEntity":
                return {"viewer": {"id": "u", "entity": ENTITY, "username": "me", "teams": {"edges": []}}}
            case "ServerFeaturesQuery":
                return {"serverInfo": {"features": []}}
            case "RunResumeStatus":
                return {"model": project | {"bucket": self._resume_status(variables["name"])}}
            case "UpsertBucket":
                name = variables.get("name") or variables["id"]
                self.runs[name].fields |= {key: value for key, value in variables.items() if value is not None}
                bucket = {"id": name, "name": name, "displayName": variables.get("displayName"), "project": project}
                return {"upsertBucket": {"bucket": bucket}}
            case "CreateRunFiles":
                files = [{"name": name, "uploadUrl": f"{self.url}/upload/{name}"} for name in variables["files"]]
                return {"createRunFiles": {"runID": variables["run"], "uploadHeaders": [], "files": files}}
            case "ArtifactType":
                return {"project": None}
            case "CreateArtifact":  # as if the server had its content already
                return {"createArtifact": {"artifact": {"id": "a", "state": "COMMITTED", "artifactSequence": {}}}}
            case "SweepWithRuns":
                return {"project": {"sweep": {"config": self.sweep, "runs": {"edges": []}}}}
            case "CreateAgent":
                return {"createAgent": {"agent": {"id": "agent"}}}
            case "Heartbeat":
                commands, self.trials = self.trials[:1], self.trials[1:]
                return {"agentHeartbeat": {"agent": {"id": "agent"}, "commands": json.dumps(commands)}}
        return {}

    def _resume_status(self, name):
        if name not in self.runs:
            return None
        run = self.runs[name]
        history = run.lines("wandb-history.jsonl")
        return {
            "id": name,
            "name": name,
            "summaryMetrics": json.dumps(run.summary),
            "historyLineCount": len(history),
            "historyTail": json.dumps(history[-1:]),
            "logLineCount": 0,
            "eventsLineCount": 0,
            "eventsTail": "[]",
            "config": run.fields.get("config", "{}"),
            "tags": run.fields.get("tags", []),
            "wandbConfig": '{"t": {}}',
        }


class Handler(BaseHTTPRequestHandler):
    def answer(self):
        server = self.server.owner
        body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
        if self.headers.get("Content-Encoding") == "gzip":
            body = gzip.decompress(body)
        credentials = base64.b64decode(self.headers.get("Authorization", "").removeprefix("Basic ")).decode()
        status, reply = 200, {}
        if not self.path.startswith("/") or self.path.startswith("/stray"):
            server.strays.append(self.path)
            status = 403
        elif self.path.startswith("/upload/"):
            server.files[unquote(self.path.removeprefix("/upload/"))] = body
        elif credentials != f"api:{server.key}":
            status, reply = 401, {"errors": [{"message": "user is not logged in"}]}
        elif self.path == "/graphql":
            request = json.loads(body)
            reply = {"data": server.graphql(request["query"], request.get("variables") or {})}
        elif self.path.endswith("/file_stream"):
            reply = server.stream(self.path.split("/")[-2], json.loads(body))
        else:
            status = 404
        content = json.dumps(reply).encode()
        self.send_response(status)
        self.send_header("Content-Type", "application/json")
        self.send_header("Content-Length", str(len(content)))
        self.end_headers()
        self.wfile.write(content)

    do_GET = do_POST = do_PUT = do_CONNECT = answer

    def log_message(self, *_):
        pass
