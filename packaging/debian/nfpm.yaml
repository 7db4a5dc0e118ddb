# The Debian package. scripts/package fills dist/stage, and sets ARCH, VERSION and MAINTAINER.

name: pwsrelay
version: ${VERSION}
version_schema: none
arch: ${ARCH}
section: net
priority: optional
maintainer: ${MAINTAINER}
license: Apache-2.0
description: |
  public-warning function of an MME and an AMF
  A Cell Broadcast Centre hands pwsrelay a warning over SBc-AP or N50. It sends
  the warning to the right eNBs and gNBs, and reports their answers back. It
  runs beside or in front of a 4G or 5G core that has no such function.
depends:
  - adduser
umask: 0o022

contents:
  - src: dist/stage/pwsrelay
    dst: /usr/bin/pwsrelay
  - src: dist/stage/pwsrelay.yaml
    dst: /etc/pwsrelay/pwsrelay.yaml
    type: config|noreplace
  - src: packaging/debian/pwsrelay.service
    dst: /lib/systemd/system/pwsrelay.service
  - src: packaging/debian/modules-load.conf
    dst: /usr/lib/modules-load.d/pwsrelay.conf

  - src: dist/stage/completion.bash
    dst: /usr/share/bash-completion/completions/pwsrelay
  - src: dist/stage/completion.zsh
    dst: /usr/share/zsh/vendor-completions/_pwsrelay
  - src: dist/stage/completion.fish
    dst: /usr/share/fish/vendor_completions.d/pwsrelay.fish

  # Laid out as in the repository, so that the manual's links to pages and samples hold.
  - src: README.md
    dst: /usr/share/doc/pwsrelay/README.md
  - src: docs/
    dst: /usr/share/doc/pwsrelay/docs/
  - src: config/*.yaml
    dst: /usr/share/doc/pwsrelay/config/
  - src: internal/tool/demo/town/
    dst: /usr/share/doc/pwsrelay/internal/tool/demo/town/
    type: tree
  - src: packaging/compose/
    dst: /usr/share/doc/pwsrelay/packaging/compose/
    type: tree
  - src: packaging/helm/
    dst: /usr/share/doc/pwsrelay/packaging/helm/
    type: tree
  - src: packaging/monitoring/
    dst: /usr/share/doc/pwsrelay/packaging/monitoring/
    type: tree
  - src: packaging/debian/copyright
    dst: /usr/share/doc/pwsrelay/copyright
  - src: dist/stage/third-party-licences
    dst: /usr/share/doc/pwsrelay/third-party-licences

scripts:
  postinstall: packaging/debian/postinst
  preremove: packaging/debian/prerm
  postremove: packaging/debian/postrm
