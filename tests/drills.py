"""Small drill files, and a client for a control room that a test has started."""

import time

import requests

from tests.support import DATA

HEAD = 'format = 1\ntitle = "Test"\ncase = "paper69"\n'
SHORT = "[horizon]\nsteps = 8\n"
SKILLS = ("careless", "competent", "expert")


def script_file(drill, skill):
    return DATA / "drill_scripts" / drill / f"{skill}.json"


def write_drill(folder, text, name="test"):
    folder.mkdir(parents=True, exist_ok=True)
    path = folder / f"{name}.toml"
    path.write_text(text if text.startswith("format") else HEAD + text, encoding="utf-8")
    return path


def close(line, **more):
    return {"op": "close", "line": line, **more}


def send(crew, *route, **more):
    return {"op": "send_crew", "crew": crew, "route": route, **more}


class Client:
    """A trainee's browser; with a token, the instructor's."""

    def __init__(self, url, token=None, name="Ana"):
        self.url, self.token, self.name = url, token, name
        self.http = requests.Session()
        self.http.trust_env = False

    def get(self, path, **options):
        return self.http.get(self.url + path, timeout=120, **options)

    def post(self, path, **options):
        return self.http.post(self.url + path, timeout=120, **options)

    def ask(self, action, **fields):
        path = f"/api/instructor/{action}" if self.token else f"/api/{action}"
        headers = {"Authorization": f"Bearer {self.token}"} if self.token else {}
        return self.post(path, json={"name": self.name, **fields}, headers=headers).json()

    def do(self, action, **fields):
        answer = self.ask(action, **fields)
        assert answer["ok"], answer["reason"]
        return answer["state"]

    def hint(self):
        self.do("hint")
        state = until(lambda: not (state := self.do("view"))["is_hint_coming"] and state)
        assert not state["hint_failure"]
        return state["hints"][-1]

    def summary(self):
        """That of the attempt in the room, once its debrief is whole."""

        def is_reviewed():
            progress = self.get("/api/debrief").json()
            assert not progress["failure"]
            return progress["reviewed"]

        until(is_reviewed)
        return self.get(f"/records/{self.do('view')['attempt']}/summary.json").json()


def until(condition, seconds=300):
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, "it never came to pass"
        time.sleep(0.1)
    return value
