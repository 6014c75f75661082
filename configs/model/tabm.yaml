# Its authors' net and defaults. Any argument of the classifier is an option, as in model.k=8.
name: tabm
_target_: rejnet.models.tabm.TabMClassifier
