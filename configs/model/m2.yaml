defaults: [_vae, _self_]
name: m2
_target_: rejnet.models.vae.model.M2
auxiliary_size: 4  # length of the auxiliary vector a
auxiliary_hidden: [16]  # layers of its encoder
