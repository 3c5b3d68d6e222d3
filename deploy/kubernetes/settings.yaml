# Every pod gets these, and the keys of the Secret `sparecast-kafka` if there is one.
apiVersion: v1
kind: ConfigMap
metadata:
  name: sparecast-settings
data:
  SPARECAST_BROKER: kafka:9092
  SPARECAST_LOG_FORMAT: json
