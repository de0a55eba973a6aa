# Baton's packages on Debian, for macOS and Windows. amd64, because only it has GRUB for PCs.
FROM --platform=linux/amd64 debian:12
COPY setup packages.txt /opt/baton/
RUN /opt/baton/setup all && useradd --create-home --shell /bin/bash student
