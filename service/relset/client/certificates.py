"""An experiment's calls for making certificates and reading them."""

from collections.abc import Mapping

from relset import replies
from relset.client.handle import Handle, Points
from relset.client.transport import fresh_key, given


def held(at: Mapping[str, float | str] | None) -> list[str]:
    """Values by name, as the `at` of a query."""
    return [f"{name}:{value}" for name, value in (at or {}).items()]


class CertificateCalls(Handle):
    def calibrate(
        self,
        method: str | None = None,
        *,
        alpha: float | None = None,
        confidence: float | None = None,
        anchor: float | None = None,
        losses_unrelated: bool | None = None,
    ) -> replies.Certificate:
        """Make a certificate. Choose the method before you see the outcomes: the best of several is not covered.

        Args:
            method: What to promise; docs/methods.md compares them. Default: the goal's, else `finite_sample`.
            alpha: The bound on the false-inclusion risk. Default: the goal's, else 0.01 or less.
            confidence: For the methods that state one. Default: the goal's, else 0.95.
            anchor: For the paper's λ⋄: a λ chosen without seeing the calibration data.
            losses_unrelated: For `model_bound`: no trial was lost for a reason that had to do with its outcome.
        """
        body = given(
            method=method, alpha=alpha, confidence=confidence, anchor=anchor, losses_unrelated=losses_unrelated
        )
        return self._transport.call(replies.Certificate, "POST", self._path("calibrate"), body, headers=fresh_key())

    def certificate(self, certificate_id: str = "latest", *, guaranteed: bool = False) -> replies.Certificate:
        """Fetch a certificate that was made before.

        Args:
            certificate_id: Its `id`, or `latest`.
            guaranteed: Pass over estimates and stale certificates.
        """
        path = self._path("certificates", certificate_id)
        return self._transport.call(replies.Certificate, "GET", path, params={"guaranteed": guaranteed})

    def certificates(self) -> list[replies.Certificate]:
        """Fetch every certificate, oldest first."""
        pages = self._transport.pages(replies.CertificatePage, self._path("certificates"))
        return [certificate for page in pages for certificate in page.certificates]

    def contains(self, points: Points, certificate_id: str = "latest") -> replies.Membership:
        """Ask which settings are in a certificate's set. The reply is true only if all are.

        Its `inside` has one answer a setting, and so has `covered`.

        Args:
            points: Settings keyed by parameter name, a DataFrame, or an array with one column a parameter.
            certificate_id: A certificate's `id`, or `latest`.
        """
        path = self._path("certificates", certificate_id, "contains")
        return self._transport.call(replies.Membership, "POST", path, {"points": self._settings(points)})

    def slice(
        self,
        x: str | None = None,
        y: str | None = None,
        *,
        at: Mapping[str, float | str] | None = None,
        certificate_id: str = "latest",
    ) -> replies.Slice:
        """Cut through a certificate's set along one or two parameters.

        Args:
            x: A parameter's name. Alone, it gives intervals. Default: the first two parameters.
            y: A second parameter's name, which gives polygons.
            at: Where to hold the other parameters. Default: a point well inside the set.
            certificate_id: A certificate's `id`, or `latest`.
        """
        path = self._path("certificates", certificate_id, "slice")
        return self._transport.call(replies.Slice, "GET", path, params=given(x=x, y=y, at=held(at)))

    def window(self, *, at: Mapping[str, float | str] | None = None, certificate_id: str = "latest") -> replies.Window:
        """Find an operating window: a box inside a certificate's set, and each parameter's intervals given the others.

        Args:
            at: Where to hold the others for the intervals. Default: a point well inside the set.
            certificate_id: A certificate's `id`, or `latest`.
        """
        path = self._path("certificates", certificate_id, "window")
        return self._transport.call(replies.Window, "GET", path, params={"at": held(at)})

    def report(self, certificate_id: str = "latest") -> bytes:
        """Fetch a certificate as one self-contained HTML page, to print and sign.

        Args:
            certificate_id: A certificate's `id`, or `latest`.
        """
        return self._transport.fetch("GET", self._path("certificates", certificate_id, "report"))
