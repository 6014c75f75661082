name: parceling
_target_: rejnet.inference.parceling.Parceling
bands: 10  # of the accepts-only PD
uplift: null  # rejects' default rate over the accepts' in a band; null is 1.5, or 1 with `scarone`
min_accepts: 30  # the fewest in a band
draw: ${.scarone}  # label that share of a band's rejects bad at random, not two weighted rows each
scarone: ${oc.select:cycle.scarone,false}  # bands cut among all applicants, the overall rate for thin bands, and a cycle's arrivals only
