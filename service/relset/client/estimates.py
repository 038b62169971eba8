"""An experiment's calls for the estimate: error bars from any trials, at any moment, with no promise."""

from collections.abc import Mapping

from relset import replies
from relset.client.certificates import held
from relset.client.handle import Handle, Points
from relset.client.transport import given


class EstimateCalls(Handle):
    def estimate(self, target: float | None = None, *, confidence: float | None = None) -> replies.Estimate:
        """Fetch the best set, a cautious one, a window, and how much each parameter matters. Nothing is stored.

        Args:
            target: Any success probability. Default: the experiment's.
            confidence: Of the two-sided intervals. Default: 0.95.
        """
        params = given(target=target, confidence=confidence)
        return self._transport.call(replies.Estimate, "GET", self._path("estimate"), params=params)

    def predict(self, points: Points, *, confidence: float | None = None) -> replies.Prediction:
        """Estimate the success probability at each setting, with an interval.

        Args:
            points: Settings keyed by parameter name, a DataFrame, or an array with one column a parameter.
            confidence: Of the two-sided intervals. Default: 0.95.
        """
        body = given(points=self._settings(points), confidence=confidence)
        return self._transport.call(replies.Prediction, "POST", self._path("predict"), body)

    def threshold(
        self,
        parameter: str | None = None,
        probability: float | None = None,
        *,
        confidence: float | None = None,
        at: Mapping[str, float | str] | None = None,
    ) -> replies.Crossings:
        """Find where the success probability crosses a level along one parameter, with an interval.

        Args:
            parameter: The one to move. Default: the first.
            probability: The level, such as 0.5. Default: the experiment's target.
            confidence: Of the two-sided intervals. Default: 0.95.
            at: Where to hold the other parameters. Default: a point well inside the best set.
        """
        params = given(parameter=parameter, probability=probability, confidence=confidence, at=held(at))
        return self._transport.call(replies.Crossings, "GET", self._path("threshold"), params=params)

    def estimate_slice(
        self,
        x: str | None = None,
        y: str | None = None,
        *,
        at: Mapping[str, float | str] | None = None,
        target: float | None = None,
        confidence: float | None = None,
    ) -> replies.EstimateSlice:
        """Cut through the estimate along one or two parameters, with its intervals.

        Args:
            x: A parameter's name. Default: the first two parameters.
            y: A second parameter's name.
            at: Where to hold the other parameters. Default: a point well inside the best set.
            target: Any success probability. Default: the experiment's.
            confidence: Of the two-sided intervals. Default: 0.95.
        """
        params = given(x=x, y=y, at=held(at), target=target, confidence=confidence)
        return self._transport.call(replies.EstimateSlice, "GET", self._path("estimate", "slice"), params=params)

    def estimate_report(self, target: float | None = None, *, confidence: float | None = None) -> bytes:
        """Fetch the estimate as one self-contained HTML page.

        Args:
            target: Any success probability. Default: the experiment's.
            confidence: Of the two-sided intervals. Default: 0.95.
        """
        params = given(target=target, confidence=confidence)
        return self._transport.fetch("GET", self._path("estimate", "report"), params=params)

    def plot(
        self,
        x: str | None = None,
        y: str | None = None,
        *,
        at: Mapping[str, float | str] | None = None,
        certificate_id: str | None = None,
        target: float | None = None,
        form: str = "png",
    ) -> "Picture":
        """Draw the estimate with its doubt and the trials, or a certificate's set. A notebook shows the result.

        Args:
            x: A parameter's name. Default: the first two parameters.
            y: A second parameter's name.
            at: Where to hold the other parameters. Default: a point well inside the set.
            certificate_id: A certificate's `id`, or `latest`, to draw that in place of the estimate.
            target: For the estimate, any success probability. Default: the experiment's.
            form: `png` or `svg`.
        """
        where = ("estimate",) if certificate_id is None else ("certificates", certificate_id)
        params = given(x=x, y=y, at=held(at), target=target)
        return Picture(self._transport.fetch("GET", self._path(*where, f"plot.{form}"), params=params))


class Picture(bytes):
    """A PNG or SVG file's content."""

    def __repr__(self) -> str:
        return f"<Picture of {len(self):,} bytes>"

    def _repr_png_(self) -> bytes | None:
        return bytes(self) if self.startswith(b"\x89PNG") else None

    def _repr_svg_(self) -> str | None:
        return None if self.startswith(b"\x89PNG") else self.decode()
