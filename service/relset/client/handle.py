"""What all of an experiment's calls share: its id, and the way to its server."""

from urllib.parse import quote

from relset import replies
from relset.client.transport import Transport
from relset.errors import Invalid


class Handle:
    def __init__(self, transport: Transport, experiment_id: str) -> None:
        if not experiment_id:
            raise Invalid("the experiment's id is empty; `relset status` lists the ids")
        self.id = experiment_id
        self._transport = transport

    def _path(self, *parts: str) -> str:
        return "/experiments/" + "/".join(quote(part, safe="") for part in (self.id, *parts))

    def status(self) -> replies.Experiment:
        """Fetch the experiment's settings, phase, progress and warnings as they are now."""
        return self._transport.call(replies.Experiment, "GET", self._path())
