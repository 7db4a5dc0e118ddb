# Makes the package's configuration from config/pwsrelay.yaml.
s|^# Every key, at its default\.|# Every key but state is at its default.|
s|^state: "" *|state: /var/lib/pwsrelay/state.db |
