site_name: geolearn
site_description: Learning from geospatial sensors, from a survey's files to a model and back
# The site opens from a folder, and asks no server for anything.
use_directory_urls: false
theme:
  name: material
  font: false
  icon:
    logo: material/layers-triple
  palette:
    primary: blue grey
  features: [navigation.tabs, navigation.sections, navigation.footer, content.code.copy]
extra_css: [style.css]
hooks: [docs/tools/hooks.py]
exclude_docs: /tools/
watch: [README.md, configs, geolearn, examples]
validation:
  omitted_files: warn
  anchors: warn
  unrecognized_links: warn
markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - toc:
      permalink: true

nav:
  - Home: index.md
  - Jobs:
      - Aerial and street LiDAR:
          - The ready model: aerial.md
          - Classify points: spt.md
          - Superpoint Graph: spg.md
          - Superpoints: superpoints.md
          - Terrain and canopy height: terrain.md
          - Forest layers: forests.md
          - Smoothing and planes: smoothing.md
      - Scanners and cameras:
          - LiDAR streams: streams.md
          - Points with photographs: photographs.md
          - Surfaces from scans: surfaces.md
      - Satellites:
          - Crop mapping: crops.md
          - Maps and parcels: maps.md
          - Land cover from one image: land-cover.md
          - Radar and soil moisture: radar.md
      - Few labels:
          - Fine-tuning: fine-tuning.md
          - Pre-training without labels: crossmodal.md
  - Files:
      - Point files: point-files.md
      - Scan files: scan-files.md
      - Camera files: camera-files.md
      - Surface files: surface-files.md
      - Series files: series-files.md
      - Image files: image-files.md
      - Radar files: radar-files.md
      - Public 3D benchmarks: public-3d.md
  - Running:
      - Commands and runs: runs.md
      - Training on a cluster: cluster.md
      - Whole surveys: surveys.md
      - Faults: faults.md
      - Untrusted files: untrusted-files.md
      - The CUDA path: cuda.md
  - Figures: benchmarks.md
  - Reference:
      - reference.md
      - Settings:
          - Commands: settings/commands.md
          - Experiments: settings/experiments.md
          - Data sets: settings/data.md
          - Solvers: settings/solvers.md
      - In Python:
          - Ops and solvers: ops.md
          - Graph regularisation: cut-pursuit.md
          - Sparse convolution: sparse-conv.md
      - API:
          - api/geolearn.md
          - api/models.md
          - api/nn.md
          - api/solvers.md
          - api/ops.md
          - api/structures.md
          - api/data.md
          - api/tasks.md
          - api/callbacks.md
  - Developing:
      - Architecture: architecture.md
      - Adding a method: plugins.md
      - Development: development.md
