format: jb-book
root: book/intro
parts:
  - caption: In fifteen minutes
    chapters:
      - file: notebooks/paper
        title: Our paper
  - caption: The method
    chapters:
      - file: notebooks/00_what_is_dfa
      - file: book/playground
  - caption: Sentiment while reading
    chapters:
      - file: notebooks/01_data_tour
      - file: notebooks/02_preprocessing
      - file: notebooks/03_descriptive_stats
      - file: notebooks/04_dfa
      - file: notebooks/05_delta_log_f
      - file: notebooks/06_anova
      - file: notebooks/07_zuco_findings
  - caption: Fractals and emotion
    chapters:
      - file: notebooks/08_multifractal
      - file: notebooks/09_emotion_recognition
      - file: notebooks/10_open_eeg
  - caption: Rhythms over minutes
    chapters:
      - file: notebooks/11_long_range
  - caption: Course
    chapters:
      - file: book/instructors
      - file: book/slides/index
        sections:
          - file: book/slides/class-1
          - file: book/slides/class-2
          - file: book/slides/class-3
          - file: book/slides/class-4
      - file: notebooks/labs/01_write_dfa
      - file: notebooks/labs/02_estimate_h
      - file: notebooks/labs/03_false_positive
      - file: notebooks/labs/04_real_recording
      - file: notebooks/labs/05_long_range
      - file: book/assignment
  - caption: Manual
    chapters:
      - file: book/manual/install
      - file: book/manual/running
      - file: book/manual/api
      - file: book/manual/own-data
      - file: book/manual/dfa
      - file: book/manual/exponents
      - file: book/manual/statistics
      - file: book/manual/data
      - file: book/manual/findings
      - file: book/manual/emotion
      - file: book/manual/developing
  - caption: Reference
    chapters:
      - file: book/manual/reference
      - file: book/choices
      - file: book/glossary
      - file: book/credits
      - file: book/references
