"""A certificate as one self-contained page, to print and sign."""

from base64 import b64encode
from pathlib import Path

from jinja2 import Environment, FileSystemLoader, StrictUndefined

from relset import replies
from relset.dashboard.plots import NEAR, loss_picture, set_picture
from relset.experiments.rounds.slices import Axes, Scene, slice_of, window_of

_templates = Environment(
    loader=FileSystemLoader(Path(__file__).with_name("templates")), autoescape=True, undefined=StrictUndefined
)
_templates.filters["number"] = "{:.6g}".format
_templates.filters["share"] = "{:.1%}".format


def _image(svg: bytes) -> str:
    return f"data:image/svg+xml;base64,{b64encode(svg).decode()}"


def render_report(scene: Scene, experiment: replies.Experiment, amendments: replies.AmendmentPage, axes: Axes) -> str:
    certificate = scene.certificate
    window = window_of(certificate, axes)
    return _templates.get_template("report.html").render(
        certificate=certificate,
        experiment=experiment,
        amendments=amendments,
        window=window,
        near=NEAR,
        picture=_image(set_picture(scene, slice_of(certificate, axes, 201), "svg", window.box)),
        loss=_image(loss_picture(certificate)) if certificate.evidence.loss_curve else None,
    )
