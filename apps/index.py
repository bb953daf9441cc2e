"""The front page. Serve them all: panel serve apps/*.py --address 127.0.0.1 --index index"""

from spatialdash.views.site import front_page

front_page().servable(title="spatialdash")
