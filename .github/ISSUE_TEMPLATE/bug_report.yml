name: Bug report
description: rejnet failed, or gave a result that looks wrong.
labels: [bug]
body:
  - type: markdown
    attributes:
      value: >-
        **Attach no applicants' data.** Messages and reports can quote a column's name or a cell, so read what you paste.
        If you can, show the fault on the made-up data or on a public set.
  - type: textarea
    id: command
    attributes:
      label: The command or the code
      placeholder: python train.py model=rmtnet++ data=taiwan policy=replay seed=0
      render: shell
    validations:
      required: true
  - type: textarea
    id: result
    attributes:
      label: What happened, and what you expected
      description: Include the whole message. A run that failed also has it in `failed.txt` in its folder.
    validations:
      required: true
  - type: textarea
    id: doctor
    attributes:
      label: The output of `rejnet doctor`
      description: >-
        Run it where the fault occurs. On a cluster, that is `slurm/submit.sh doctor`. It names no host, user or path.
        If rejnet did not install, give your system and the versions of Python and pip instead.
      render: text
    validations:
      required: true
