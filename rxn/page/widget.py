"""`rxn.explore`"""

from __future__ import annotations

import io
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

from rxn.arguments import positive
from rxn.errors import RxnError, collected_warnings, missing_extra
from rxn.model.network import Network, given
from rxn.notebook import notes_as_html
from rxn.page.controls import completed, duration_of, sliders_of, values_of, warnings_of_missing
from rxn.simulation.simulate import simulate
from rxn.simulation.trajectory import resolved

if TYPE_CHECKING:
    import ipywidgets


def explore(
    net: Network,
    until: float | None = None,
    *,
    columns: Sequence[str] | None = None,
    values: Mapping[str, object] | None = None,
) -> ipywidgets.Box:
    """For a notebook: a slider for each parameter and initial value, beside the time course, which follows them.

    The picture shows the species, or else `columns`. Without `until`, the run is as long as it takes to settle or to
    have a few peaks. Outside a notebook, the command `rxn explore` opens a page that has more.

    >>> controls, picture = rxn.explore(rxn.parse("A -> 0 @ k; k = 1; A = 5")).children
    >>> [slider.description for slider in controls.children]
    ['until', 'k', 'A(0)']
    """
    try:
        import ipywidgets
    except ImportError:
        raise missing_extra("rxn.explore", "ipywidgets", "explore") from None
    net = given(net, values)
    lacking, net = warnings_of_missing(net), completed(net)
    names = None if columns is None else resolved(net, columns)
    end = ipywidgets.FloatText(positive(until, "until") or duration_of(net), description="until")
    sliders = {
        one.name: ipywidgets.FloatSlider(
            one.value,
            min=min(one.low, one.value),
            max=max(one.high, one.value),
            step=one.step,
            description=one.name,
            tooltip=f"{one.name} {one.unit}".strip(),
            readout_format=".4g",
            continuous_update=False,  # A picture takes longer to draw than a drag takes to send the next value.
        )
        for one in sliders_of(net)
    }
    image, notes = ipywidgets.Image(format="png", layout={"max_width": "100%"}), ipywidgets.HTML()
    moved: dict[str, float] = {}

    def draw() -> None:
        try:
            with collected_warnings() as warnings:
                changed = net.with_values(moved)
                for text, value in values_of(changed).items():
                    if text in sliders:
                        _follow(sliders[text], value, move)
                image.value = _picture(changed, end.value, names)
            image.layout.visibility, notes.value = "visible", notes_as_html(x.message for x in lacking + warnings)
        except RxnError as error:
            image.layout.visibility, notes.value = "hidden", notes_as_html([error.diagnostics[0].message])

    def move(change: Any) -> None:
        if change.owner is not end:
            moved[change.owner.description] = change.new
        draw()

    for control in (end, *sliders.values()):
        control.observe(move, "value")
        control.layout.flex = "none"
    draw()
    controls = ipywidgets.VBox([end, *sliders.values()], layout={"max_height": "30em", "overflow": "hidden auto"})
    shown = ipywidgets.VBox([notes, image], layout={"flex": "1 1 24em", "max_width": "48em"})
    return ipywidgets.Box([controls, shown], layout={"flex_flow": "row wrap", "align_items": "flex-start"})


def _follow(slider: Any, value: float, observer: Any) -> None:
    """Show a value that is defined from others, without taking that for a move of its own slider."""
    if slider.value != value:
        slider.unobserve(observer, "value")
        slider.min, slider.max = min(slider.min, value), max(slider.max, value)
        slider.value = value
        slider.observe(observer, "value")


def _picture(net: Network, until: float, columns: Sequence[str] | None) -> bytes:
    from matplotlib import pyplot

    with pyplot.ioff():
        figure = simulate(net, until, points=501).plot(columns).get_figure(root=True)
    assert figure
    pyplot.close(figure)
    figure.savefig(content := io.BytesIO(), format="png", dpi=110)
    return content.getvalue()
