"""`model=anchored_net`: the anchored method as one net, with no trees."""
