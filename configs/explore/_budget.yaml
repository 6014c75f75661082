rate: null  # trial loans in each cycle, as a share of the rejects; it wins if both are set, and is 0.05 if neither is
of_accepts: ${oc.select:cycle.explore.of_accepts,null}  # or as a share of the accepts; `cost` is as many as their margins would pay for if all defaulted
