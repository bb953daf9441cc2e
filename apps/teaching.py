"""Six short lessons for a projector: panel serve apps/teaching.py --address 127.0.0.1"""

from spatialdash.views.site import example_page

example_page("teaching").servable(title="Lessons | spatialdash")
