"""TDOA localization with a switching extended Kalman filter bank."""

from pkgutil import extend_path

# `sekfb_ros.msg` is generated into the install space. Without this, a source checkout on
# sys.path would hide it.
__path__ = extend_path(__path__, __name__)
