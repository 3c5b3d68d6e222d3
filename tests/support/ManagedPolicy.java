import java.util.Map;
import org.apache.kafka.common.errors.PolicyViolationException;
import org.apache.kafka.server.policy.CreateTopicPolicy;

/** Refuses topic settings as a managed service does. For topics named "strict...", nearly all. */
public class ManagedPolicy implements CreateTopicPolicy {
    public void validate(RequestMetadata request) {
        if (request.topic().startsWith("__")) return;
        for (Map.Entry<String, String> setting : request.configs().entrySet()) {
            if (!allows(request.topic().startsWith("strict"), setting.getKey(), setting.getValue())) {
                throw new PolicyViolationException(setting + " is not allowed");
            }
        }
    }

    private static boolean allows(boolean strict, String key, String value) {
        return switch (key) {
            case "cleanup.policy" -> true;
            case "max.message.bytes" -> !strict && Long.parseLong(value) <= 8 << 20;
            case "segment.bytes" -> !strict && Long.parseLong(value) >= 50 << 20;
            default -> false;
        };
    }

    public void configure(Map<String, ?> settings) {}

    public void close() {}
}
