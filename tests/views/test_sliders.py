"""A slider and its setting agree, whatever became of the values along a drag."""

import panel as pn
import param

import spatialdash as sd
from spatialdash.views.controls.widgets import Controls


def test_the_value_at_which_a_slider_is_let_go_is_final(new_york):
    scan, controls = sd.Scan(new_york), Controls()
    (slider,) = controls.slider(scan, "fractpop").select(pn.widgets.FloatSlider)
    slider.value = 0.11
    slider.value = 0.17  # an earlier value of the drag, which arrives late
    with param.edit_constant(slider):
        slider.value_throttled = 0.11
    assert scan.fractpop == 0.11
    scan.fractpop = 0.3
    assert slider.value == 0.3
