# A Colombian lender, 2024 to 2025: 8,256 loans. Its view is puntaje_datacredito, the bureau's score.
defaults: [table, _self_]

name: colombia
_target_: rejnet.data.lenders.Colombia

file: colombia/Base_de_datos.xlsx  # under $REJNET_DATA; `path` overrides it
url: https://raw.githubusercontent.com/federico1809/PI_Modulo5_MLOps/0d0f5ccacc9562926ec0180d7933b854273a395a/Base_de_datos.xlsx
sha256: aeae3d2ceeeeee21d1495394bffafbf0849f8388664f1a3a0ff1b512201a4fea
obtain: >-
  https://github.com/federico1809/PI_Modulo5_MLOps
  (a third party's copy of a course's file on an unnamed lender)
target: Pago_atiempo
bad: 0
