"""Which layers of a drawing a CAD program leaves off its plot."""

from typing import Any

FROZEN = "frozen"  # the only state that also hides what a block holds on other layers

_NEVER_PLOTTED = "DEFPOINTS"  # whatever its flag says. Drawings before 2000 have no such flag


def hidden_layers(document: Any, named: list[str]) -> dict[str, str]:
    """Why each such layer is hidden, by its name in capitals. One that the model has `named` counts as shown."""
    from ezdxf import decode_dxf_unicode

    states = {_NEVER_PLOTTED: "not plotted"}
    for layer in document.layers:
        name = decode_dxf_unicode(layer.dxf.name).upper()
        if layer.is_frozen():
            states[name] = FROZEN
        elif layer.is_off():
            states[name] = "off"
        elif not layer.dxf.plot:
            states[name] = "not plotted"
    for name in named:
        states.pop(name.upper(), None)
    return states
