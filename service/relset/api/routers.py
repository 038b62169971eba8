"""Every guarded route. A request is matched against them in order, so the loop's come first."""

from relset.api import certificates, estimates, experiments, loop, pictures, tools

ROUTERS = tuple(module.router for module in (loop, experiments, estimates, certificates, pictures, tools))
