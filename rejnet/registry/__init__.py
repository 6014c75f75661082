"""From names and options to objects: ours, those in a user's config folder, and plug-ins'.

With `tasks`, this is the only place that knows of Hydra or of settings.
"""

from rejnet.registry.search_path import add_config_dir

__all__ = ["add_config_dir"]
