format: jb-book
root: book/index
parts:
  - caption: Overview
    chapters:
      - file: book/explore
      - file: book/scorecard
  - caption: Theory
    chapters:
      - file: book/setting
      - file: book/primer
      - file: book/ridge-bound
      - file: book/passive-barrier
      - file: book/sdp
      - file: book/g-optimal
      - file: book/concentration
      - file: book/active-sclb
      - file: book/lower-bounds
      - file: book/separation
      - file: book/unknown-p
      - file: book/rage
      - file: book/slips
  - caption: Experiments
    chapters:
      - file: book/hard-instance
      - file: book/warfarin
      - file: book/jester
      - file: book/appendix
      - file: book/choices
  - caption: Beyond the paper
    chapters:
      - file: book/solver
      - file: book/planner
      - file: book/comparison
      - file: book/own-study
      - file: book/exact-lists
  - caption: Reference
    chapters:
      - file: book/api
      - file: book/bibliography
      - file: book/status
