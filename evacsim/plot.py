"""Pictures. All but `video` take an optional Matplotlib `ax`, and return the axes."""

from evacsim.viz.congestion import plot_congestion as congestion
from evacsim.viz.curves import plot_clearance as clearance
from evacsim.viz.networks import plot_network as network
from evacsim.viz.searches import plot_convergence as convergence
from evacsim.viz.searches import plot_front as front
from evacsim.viz.sweeps import plot_sweep as sweep
from evacsim.viz.video import write_video as video

__all__ = ["clearance", "congestion", "convergence", "front", "network", "sweep", "video"]
